import numpy as np
import pytest
from support import PLAGUE, SIR, assert_mean, model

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
