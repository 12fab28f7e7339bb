import math

import numpy as np
import pytest
from support import PLAGUE, SIR, births, model

import episeason as es


def test_the_plague_after_its_first_wave():
    times = np.append(7, np.linspace(20, 24, 401))
    path = es.solve(PLAGUE, times)
    assert [float(path[name][-1]) for name in "SIRD"] == pytest.approx([118_216.0, 20.32, 51_659.2, 32_597.4], abs=0.05)
    assert path["I"][1:].min() == pytest.approx(3.035, abs=5e-4) and path["I"][1:].idxmin() == pytest.approx(22.68)


@pytest.mark.parametrize("depth", [30, 400, 1500])
def test_a_trough_of_any_depth_is_climbed_out_of(depth):
    dip = model({"I": 1}, (f"{depth} * I * (t >= 1)", {"I": 1}), (f"{depth} * I * (t < 1)", {"I": -1}), infected=["I"])
    path = es.solve(dip, [0, 1, 2])["I"].values
    assert path == pytest.approx([1, math.exp(-depth), 1], rel=1e-5, abs=0)


def test_a_stiff_model_is_solved():
    stiff = model({"A": 1, "B": 0}, ("1e8 * A", {"A": -1, "B": 1}), ("1e8 * B", {"A": 1, "B": -1}), ("B", {"B": -1}))
    assert es.solve(stiff, [0, 10])["B"][-1] == pytest.approx(0.5 * math.exp(-5), rel=1e-6)


def test_steps_in_a_forcing_are_met():
    steps = births(
        "f", period=1, forcings={"f": {"times": [0, 0.3, 0.3001], "values": [0, 1e4, 0], "interpolation": "step"}}
    )
    assert es.solve(steps, [0, 50])["X"][-1] == pytest.approx(50, rel=1e-8)


def test_a_guarded_removal_slides_along_zero():
    guarded = model({"X": 5, "Y": 0}, ("4 * (X > 0)", {"X": -1, "Y": 1}), (1, {"X": 1}))
    assert es.solve(guarded, [0, 10]).isel(time=-1).to_array().values == pytest.approx([0, 15], abs=1e-5)


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (model({"X": 5}, (4, {"X": -1})), r"e0: takes X below zero.*\(X > 0\)"),
        (births("1 - t"), "e0: the rate is -"),
        (model({"X": 1}, ("X^2", {"X": 1})), "explodes|inf"),
    ],
)
def test_nonsense_is_an_error(broken, message):
    with pytest.raises(es.SimulationError, match=message):
        es.solve(broken, [0, 3])


def test_the_plague_orbit():
    orbit = es.periodic_orbit(PLAGUE)
    rats, weekly = orbit["S"] + orbit["I"] + orbit["R"], 3.6 * orbit["H"] * 12 / 52.1775
    assert (orbit.attrs["multiple"], orbit.attrs["stable"], orbit.attrs["endemic"]) == (1, 1, 1)
    assert orbit["I"].min() == pytest.approx(43.56, abs=0.005) and orbit["I"].idxmin() == pytest.approx(10.57)
    assert [(orbit["R"] / rats).min(), (orbit["R"] / rats).max()] == pytest.approx([0.240, 0.634], abs=5e-4)
    assert [rats.min(), rats.max(), orbit["D"][-1]] == pytest.approx([77_161, 160_013, 6525], abs=1)
    assert weekly.max() == pytest.approx(866.6, abs=0.05) and weekly.idxmax() == pytest.approx(2.62)
    assert es.periodic_orbit(es.load("bombay-plague-reduced"), np.linspace(0, 12, 12_001))["I"].min() == pytest.approx(
        25.03, abs=0.005
    )


def test_three_degrees_warmer_the_years_alternate():
    warm = PLAGUE.replace(define={**PLAGUE.define, "fahrenheit": "35 + 1.8 * celsius"})
    double, single = es.periodic_orbit(warm), es.periodic_orbit(warm, multiple=1)
    assert (double.attrs["multiple"], double.attrs["stable"], single.attrs["stable"]) == (2, 1, 0)


def test_an_orbit_is_where_the_ode_ends_up():
    pulsed = es.load("sirs").replace(
        interventions={"jab": {"every": 1, "at": 0.3, "move": {"from": "S", "to": "R", "fraction": 0.1}}}
    )
    orbit = es.periodic_orbit(pulsed, [0.2, 0.4])
    late = es.solve(pulsed, [0, 120.2, 120.4, 121.2, 121.4])["I"].values
    assert any(orbit["I"].values == pytest.approx(late[k : k + 2], rel=1e-4) for k in (1, 3))


def test_a_closed_epidemic_settles_without_infection():
    orbit = es.periodic_orbit(SIR)
    assert orbit.attrs["endemic"] == 0 and orbit["S"][0] == pytest.approx(1e5 - es.final_size(SIR), rel=1e-4)
