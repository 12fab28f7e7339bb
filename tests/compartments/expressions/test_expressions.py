import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import births, model

import episeason as es
from compartments.expressions import graph
from compartments.expressions.derivatives import gradients
from compartments.expressions.evaluate import at_point, stacked
from compartments.expressions.intervals import enclose
from compartments.expressions.parser import parse
from compartments.expressions.products import nonnegative, regroup

NAMES = {"x": graph.state(0), "p": graph.parameter(0)}
EXPRESSIONS = st.recursive(
    st.sampled_from(["t", "x", "p", "0", "0.5", "2", "3", "pi"]),
    lambda inner: st.one_of(
        st.builds(
            "({} {} {})".format,
            inner,
            st.sampled_from(["+", "-", "*", "/", "^", "%", "<", ">=", "==", "and", "or"]),
            inner,
        ),
        st.builds(
            "{}({})".format,
            st.sampled_from(
                ["sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "sinh", "cosh", "abs", "floor", "ceil", "-"]
            ),
            inner,
        ),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({} if {} else {})".format, inner, inner, inner),
    ),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x^2", 9),
        ("x**2", 9),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("1/2", 0.5),
        ("-7 % 3", 2),
        ("1 < x < 2", 0),
        ("2^-1", 0.5),
        ("5 if x > 2 and not x > 3 else 6", 5),
        ("min(4, x, 7) + ceil(0.2)", 4),
        ("(x - 3) / (x - 3)", 0),
    ],
)
def test_operators_mean_what_modellers_expect(text, value):
    assert stacked([parse(text, NAMES, "key")], {"state": [3.0]})[0] == value


@pytest.mark.parametrize(
    "text",
    ["10^400", "9^9^9^9", "(" * 5000 + "1" + ")" * 5000, "1+" * 40_000 + "1", "__import__('os')", "X.real", "2 X", ""],
    ids=lambda t: t[:12],
)
def test_a_bad_expression_is_refused_at_once_by_its_key(text):
    began = time.monotonic()
    with pytest.raises(es.ModelError, match="events.e0.rate"):
        births(text)
    assert time.monotonic() - began < 5


def test_any_identifier_is_a_plain_name():
    names = ["S", "Sa", "infect", "beta", "gamma", "lambda", "E", "I", "N", "pi", "inf", "β", "time", "run"]
    odd = model(dict.fromkeys(names, 50), *((name, {name: -1}) for name in names))
    assert es.solve(odd, [0, 1]).to_array().values[:, 1] == pytest.approx(50 / math.e)
    runs = es.simulate(odd, [0, 40], 3, seed=1)
    assert all(runs[name].values.tolist() == [[50, 0]] * 3 for name in names)


@settings(max_examples=500)
@given(EXPRESSIONS, st.floats(-5, 5), st.floats(1e-6, 3), st.integers(0, 5), st.floats(-3, 3))
def test_bounds_enclose_the_rate(text, start, width, x, p):
    try:
        (node,) = regroup([parse(text, NAMES, "key")])
    except es.ModelError:
        return
    ranges = {graph.T: (graph.leaf("ends", 0, graph.TIME), graph.leaf("ends", 1, graph.TIME))}
    inputs = {
        "state": [float(x)],
        "parameter": [p],
        "time": [np.linspace(start, start + width, 101)],
        "ends": [start, start + width],
    }
    low, high = stacked(enclose([node], ranges, nonnegative([node], [NAMES["x"]]))[0], inputs)
    values = stacked([node], inputs, 101)[0]
    values = values[np.isfinite(values)]
    if np.isfinite([low, high]).all():
        slack = 1e-9 * (1 + np.abs(values))
        assert (low - slack <= values).all() and (values <= high + slack).all()


@settings(max_examples=60)
@given(EXPRESSIONS)
def test_numpy_python_and_the_kernel_give_one_value(text):
    try:
        setter = es.Model(
            compartments={"x": 2}, parameters={"p": -0.7, "y": 0}, interventions={"i": {"at": 1.25, "set": {"y": text}}}
        )
    except es.ModelError:
        return
    node = setter.core.system.interventions[0].actions[0].value
    (expected,) = stacked([node], setter.core.system.inputs(setter.core.parameters, 1.25, [2.0, 0.0]))
    assert at_point([node], setter.core.parameters, [])(1.25, [2.0, 0.0])[0] == pytest.approx(expected, nan_ok=True)
    if np.isfinite(expected):
        assert es.simulate(setter, [0, 2], seed=1)["y"][0, -1] == pytest.approx(expected)


def test_derivatives_match_differences():
    node = parse("x^p * sin(x) / (1 + exp(-x)) + sqrt(x) * tanh(x) + max(x, 1) * log(x)", NAMES, "key")

    def at(root, x):
        return stacked([root], {"state": [x], "parameter": [1.5]})[0]

    slope = gradients([node], [NAMES["x"]])[0][0]
    assert at(slope, 2.0) == pytest.approx((at(node, 2.0 + 1e-6) - at(node, 2.0 - 1e-6)) / 2e-6, rel=1e-7)
