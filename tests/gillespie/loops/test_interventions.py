import numpy as np
import pytest
from scipy import stats
from support import LEVEL, METHODS, SIR, assert_mean, births, chi_square, model

import episeason as es


def values(engine, subject, times, name):
    result = (
        es.solve(subject, times)
        if engine == "ode"
        else es.simulate(subject, times, 1, seed=1, method=engine).isel(run=0)
    )
    return result[name].values


ENGINES = pytest.mark.parametrize("engine", [*METHODS, "ode"])


@ENGINES
def test_an_output_at_the_time_of_a_pulse_shows_it_done(engine):
    ticking = model(
        {"X": 0},
        interventions={
            "tick": {"every": 0.1, "until": 0.45, "set": {"X": "X + 1"}},
            "first": {"at": 0, "set": {"X": 10}},
        },
    )
    assert values(engine, ticking, [0, 0.1, 0.25, 0.3, 1], "X").tolist() == [10, 11, 12, 13, 14]


@ENGINES
def test_a_condition_fires_each_time_it_turns_true(engine):
    saw = model(
        {"X": 0, "laps": 0},
        (1e5, {"X": 1}),
        interventions={"reset": {"when": "X >= 30000", "set": {"X": 0, "laps": "laps + X"}}},
    )
    assert values(engine, saw, [0, 1], "laps")[-1] == pytest.approx(90_000, abs=1e-3)


@ENGINES
def test_a_condition_can_set_a_parameter_and_read_the_time(engine):
    stopping = births(
        "speed",
        parameters={"speed": 1e6},
        interventions={"stop": {"when": "X > 1000 and t >= 0.5", "set": {"speed": 0}}},
    )
    assert values(engine, stopping, [0, 1], "X")[-1] == pytest.approx(5e5, abs=3000)


@pytest.mark.parametrize("method", METHODS)
def test_a_move_is_binomial(method):
    jab = model(
        {"S": 200, "R": 0}, interventions={"jab": {"every": 1, "move": {"from": "S", "to": "R", "fraction": 0.3}}}
    )
    runs = es.simulate(jab, [0, 2.5], 10_000, seed=1, method=method).isel(time=-1)
    assert (runs["S"] + runs["R"] == 200).all() and chi_square(
        runs["S"], np.arange(201), stats.binom.pmf(np.arange(201), 200, 0.49)
    ) > LEVEL
    assert es.solve(jab, [0, 2.5])["S"][-1] == pytest.approx(98)


@pytest.mark.parametrize("method", METHODS)
def test_an_imported_case_starts_a_waiting_run(method):
    waiting = SIR.with_values(i0=0, eps=0, N=20_000).replace(
        interventions={"import": {"at": 0.5, "set": {"I": "I + 1"}}}
    )
    runs = es.simulate(waiting, [0, 0.49, 2], 1500, seed=1, method=method)
    assert not runs["I"][:, 1].any() and runs["extinction_time"].min() > 0.5
    assert_mean(runs["I_max"] > 500, 0.5)


@ENGINES
def test_endless_triggers_and_negative_counts_are_errors(engine):
    flip = {"up": {"when": "X == 0", "at_start": True, "set": {"X": 1}}, "down": {"when": "X == 1", "set": {"X": 0}}}
    for rules, message in ((flip, "without end"), ({"bad": {"at": 0.5, "set": {"X": -3}}}, "interventions.bad")):
        with pytest.raises(es.SimulationError, match=message):
            values(engine, model({"X": 0}, interventions=rules), [0, 1], "X")


def test_a_condition_that_holds_from_the_start_is_pointed_out():
    with pytest.warns(es.ModelWarning, match="at_start"):
        es.simulate(SIR.replace(interventions={"early": {"when": "I > 5", "set": {"R0": 1}}}), [0, 0.01])


@ENGINES
def test_a_condition_can_wait_for_a_time_that_an_intervention_sets(engine):
    rule = {"when": "t - last >= 0.3", "set": {"last": "t", "X": "X + 1"}}
    ticking = model({"X": 0}, parameters={"last": 0}, interventions={"tick": rule})
    assert values(engine, ticking, [0, 0.29, 0.31, 1], "X").tolist() == [0, 0, 1, 3]
    assert values(engine, ticking, [0, 1], "last")[-1] == pytest.approx(0.9)
