"""Values of a graph: over arrays with NumPy, or one point at a time as generated Python.

Generated source holds only our own identifiers and the digits of numbers, never a model's text.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from compartments.expressions.graph import CONSTANT, OPERATIONS, Node, largest_parts, walk

Inputs = Mapping[str, Any]
"""Values of the leaves by kind, such as ``{"time": [t], "state": x}``."""


def evaluate(roots: Sequence[Node], inputs: Inputs, known: Mapping[Node, Any] | None = None) -> list[Any]:
    """The value of each root, broadcast as NumPy does. Nodes in ``known`` are not computed again."""
    values = dict(known or {})
    with np.errstate(all="ignore"):
        for node in walk(roots, stop=values.__contains__) if known else _order(tuple(roots)):
            if node in values:
                continue
            if node.args:
                values[node] = OPERATIONS[node.op](*[values[arg] for arg in node.args])
            else:
                values[node] = np.float64(node.value) if node.op == "literal" else inputs[node.op][node.value]
    return [values[root] for root in roots]


@lru_cache(maxsize=64)
def _order(roots: tuple[Node, ...]) -> list[Node]:
    return walk(roots)


def stacked(roots: Sequence[Node], inputs: Inputs, shape: int | tuple[int, ...] = ()) -> np.ndarray:
    """The values of ``roots`` as the rows of one array, each row of the given shape."""
    result = np.empty((len(roots), *np.broadcast_shapes(shape)))
    for row, value in enumerate(evaluate(roots, inputs)):
        result[row] = value
    return result


_PYTHON = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1} if {1} else {0} and {0} * inf",
    "scale": "{0} * {1} if {0} and {1} else 0.0",
    "neg": "-{0}",
    "lt": "1.0 if {0} < {1} else 0.0",
    "le": "1.0 if {0} <= {1} else 0.0",
    "eq": "1.0 if {0} == {1} else 0.0",
    "ne": "1.0 if {0} != {1} else 0.0",
    "where": "{1} if {0} else {2}",
    "min": "{0} if {0} < {1} or {0} != {0} else {1}",
    "max": "{0} if {0} > {1} or {0} != {0} else {1}",
    "lower": "{0} if {0} < {1} else {1}",
    "upper": "{1} if {0} < {1} else {0}",
    "abs": "fabs({0})",
    "floor": "{0} // 1.0",
    "pow": "pow({0}, {1})",
}


def listing(roots: Sequence[Node], name_leaf: Callable[[Node], str | None]) -> tuple[list[str], list[str]]:
    """Python statements that compute ``roots``, and the expression that then holds each root.

    ``name_leaf`` gives the expression for a node that is an input, and None for one to compute.
    """
    names: dict[Node, str] = {}
    lines: list[str] = []
    for node in walk(roots, stop=lambda node: name_leaf(node) is not None):
        if node.op == "literal":
            names[node] = f"({node.value!r})" if node.value < 0 else repr(node.value)
            continue
        formula = name_leaf(node) or _PYTHON.get(node.op, node.op + "({0})").format(*map(names.get, node.args))
        names[node] = f"v{len(lines)}"
        lines.append(f"{names[node]} = {formula}")
    return lines, [names[root] for root in roots]


@lru_cache(maxsize=128)
def _compile(roots: tuple[Node, ...]) -> tuple[list[Node], Callable[..., list[float]]]:
    constants = largest_parts(roots, CONSTANT)
    given = {node: f"constant[{k}]" for k, node in enumerate(constants)}

    def name_leaf(node: Node) -> str | None:
        if node.op == "time":
            return "time"
        return given.get(node) or (None if node.args else f"{node.op}[{node.value}]")

    lines, results = listing(roots, name_leaf)
    body = "\n    ".join([*lines, f"return [{', '.join(results)}]"])
    namespace = dict(vars(math))
    exec(f"def at_point(time, forcing, state, constant):\n    {body}", namespace)
    return constants, namespace["at_point"]


def at_point(
    roots: Sequence[Node], parameters: Sequence[float] | np.ndarray, forcings: Sequence[Callable[[float], float]]
) -> Callable[[float, list[float]], list[float]]:
    """A fast function from a time and a state, as plain floats, to the values of ``roots``."""
    constants, function = _compile(tuple(roots))
    constant = stacked(constants, {"parameter": parameters}).tolist()

    def values(time: float, state: list[float]) -> list[float]:
        forcing = [table(time) for table in forcings]
        try:
            return function(time, forcing, state, constant)
        except (ValueError, OverflowError):  # math raises where NumPy gives NaN or infinity
            inputs = {"time": [time], "forcing": forcing, "state": state, "parameter": parameters}
            return stacked(roots, inputs).tolist()

    return values
