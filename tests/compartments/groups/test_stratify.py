import numpy as np
import pytest
from support import PLAGUE, SIR, assert_mean, model, sir_with

import episeason as es

MIXING = np.array([[0.7, 0.3], [0.1, 1.4]])


@pytest.mark.parametrize("population", ["N", "(S + I + R)"])
def test_groups_equal_the_model_written_by_hand(population):
    events = {**SIR.events, "infection": {**SIR.events["infection"], "rate": "force * S"}}
    base = SIR.replace(define={**SIR.define, "force": f"beta * I / {population}"}, events=events)
    built = es.stratify(base, ["a", "b"], MIXING, values={"N": [1e4, 3e4], "i0": [10, 0]})
    written = model(
        {"Sa": 9990, "Ia": 10, "Sb": 30_000, "Ib": 0},
        ("beta * Sa * (0.7 * Ia / 1e4 + 0.3 * Ib / 3e4)", {"Sa": -1, "Ia": 1}),
        ("beta * Sb * (0.1 * Ia / 1e4 + 1.4 * Ib / 3e4)", {"Sb": -1, "Ib": 1}),
        *((f"52 * I{g}", {f"I{g}": -1}) for g in "ab"),
        define={"beta": "104 * (1 + 0.5 * sin(2 * pi * t))"},
    )
    times = [0, 0.05, 0.1]
    assert es.solve(built, times)["I_b"].values == pytest.approx(es.solve(written, times)["Ib"].values, rel=1e-7)


def test_r0_and_the_branching_process_work_on_groups():
    base = SIR.with_values(eps=0, R0=1.5, i0=1, N=1e6)
    built = es.stratify(base, 2, MIXING, migration=[[0, 3], [3, 0]], values={"i0": [1, 0]})
    leaving = np.array([[55, -3], [-3, 55]])
    assert es.r0(built) == pytest.approx(np.linalg.eigvals(78 * MIXING @ np.linalg.inv(leaving)).max())
    runs = es.simulate(
        built.replace(events={k: e for k, e in built.events.items() if not k.startswith("S_")}),
        [0, 5],
        4000,
        seed=1,
        stop_at_extinction=True,
        stop_when="I_0 + I_1 > 60",
    )
    assert_mean(runs["extinction_time"].notnull(), es.extinction_probability(built))


def test_identical_patches_have_the_r0_of_one():
    assert es.r0(es.stratify(PLAGUE, 3, migration={"F": np.ones((3, 3))})) == pytest.approx(es.r0(PLAGUE))


def test_interventions_are_copied_to_each_group():
    pulsed = SIR.with_values(i0=0).replace(
        interventions={"jab": {"at": 1, "move": {"from": "S", "to": "R", "fraction": "eps"}}}
    )
    end = es.solve(es.stratify(pulsed, 2, values={"eps": [0.1, 0.2]}), [0, 2]).isel(time=-1)
    assert (end["R_0"], end["R_1"]) == pytest.approx((1e4, 2e4))


def test_a_matrix_of_the_wrong_shape_is_refused():
    with pytest.raises(es.ModelError, match="mixing: expected a 3 by 3"):
        es.stratify(SIR, 3, MIXING)


EVEN = np.full((2, 2), 0.5)


def slope(subject, name):
    """The rate of change of a compartment at the start."""
    return float(es.solve(subject, [0, 1e-7], rtol=1e-12)[name].diff("time")[0]) / 1e-7


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("2 * S * (I + 3) / N", 2 * 3000 * 153 / 3000),
        ("2 * S * I / N + 3 * S / N", 303),
        ("2 * S * I^p / N", 300),
        ("S * (1 - exp(-2 * I / N))", 3000 * -np.expm1(-0.1)),
        ("S * (1 - (1 - I / N)^2)", 3000 * (1 - 0.95**2)),
        ("2 * S * I / N / (1 + I / 50)", 75),
        ("2 * S * I / (S + I + R) * (I > 0)", 300),
        ("2 * (N - I - R) * I / N", 300),
        ("2 * S * I / N * (1 - 0.8 * (I > 10))", 300),
        ("0.001 * S * I", 450),
    ],
)
def test_a_group_meets_the_others_prevalence_whatever_the_form_of_the_rate(rate, expected):
    """Half of a prevalence of 10% is 150 of the second group's 3,000."""
    base = sir_with(rate, counts=("N - i0", "i0", 0), values={"N": 1000, "i0": 100, "p": 1})
    towns = es.stratify(base, ["a", "b"], EVEN, values={"N": [1000, 3000], "i0": [100, 0]})
    assert slope(towns, "I_b") == pytest.approx(expected, rel=1e-4)


def vectors(divisor):
    return model(
        {"S": "H - 100", "I": 100, "U": "M", "J": 50},
        (f"S * J / {divisor}", {"S": -1, "I": 1}, True),
        (f"U * I / {divisor}", {"U": -1, "J": 1}, True),
        parameters={"H": 1000, "M": 4000},
        infected=["I", "J"],
    )


@pytest.mark.parametrize("divisor", ["H", "(S + I)", "1000"])
def test_hosts_and_vectors_are_counted_over_what_the_rate_divides_by(divisor):
    villages = es.stratify(
        vectors(divisor), 2, EVEN, values={"M": [40_000, 2000], "I": [100, 0], "S": [900, 1000], "J": [50, 0]}
    )
    assert [slope(villages, "I_1"), slope(villages, "J_1")] == pytest.approx([25, 100], rel=1e-4)


def test_where_the_structure_leaves_the_population_open_it_is_asked_for():
    values = {"M": [40_000, 2000], "J": [50, 0]}
    with pytest.raises(es.ModelError, match="events.e0.*population="):
        es.stratify(vectors("7"), 2, EVEN, values=values)
    assert slope(es.stratify(vectors("7"), 2, EVEN, values=values, population=1), "I_1") == pytest.approx(
        900 * 25 / 7, rel=1e-3
    )


@pytest.mark.parametrize(
    "birth", [("0.3 * I", {"I": 1}), ("0.3 * I * (1 - (S + I) / 1e6)", {"I": 1}), ("0.3 * I", {"S": -1, "I": 1})]
)
def test_a_mother_infects_only_her_own_young(birth):
    base = sir_with("R0 * S * I / N", (*birth, True), values={"R0": 0})
    herds = es.stratify(base, 2, EVEN, values={"I": [100, 0]})
    assert slope(herds, "I_1") == 0 and "Mixed between groups: e0," in herds.notes
    assert slope(es.stratify(base, 2, EVEN, values={"I": [100, 0]}, contacts=["e0", "e2"]), "I_1") > 10


@pytest.mark.parametrize("divisor", ["N", "(S + I + R)"])
def test_an_empty_group_is_harmless(divisor):
    base = sir_with(f"208 * S * I / {divisor}", counts=("N - i0", "i0", 0), values={"i0": 1})
    towns = es.stratify(base, 2, EVEN, values={"N": [1e5, 0], "i0": [1, 0]})
    assert [es.r0(towns), es.extinction_probability(towns)] == pytest.approx([2, 0.5])
    assert es.solve(towns, [0, 1])["R_0"][-1] == pytest.approx(
        float(es.solve(sir_with(values={"R0": 2}), [0, 1])["R"][-1])
    )
    assert es.simulate(towns, [0, 0.05], 20, seed=1)["R_0"].max() > 0
