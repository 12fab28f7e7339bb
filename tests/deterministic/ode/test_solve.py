import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import PLAGUE, births, model, sir_with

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


@pytest.mark.parametrize(
    "test", ["I / N > 0.01", "I > 0.01 * N", "1e5 * I / (S + I + R) >= 1000", "not I / N <= 0.01", "I - N / 100 > 0"]
)
@pytest.mark.parametrize("N", [1, 6e7])
def test_a_threshold_holds_the_solution_on_any_scale(test, N):
    held = sir_with(f"104 * (1 - 0.8 * ({test})) * S * I / N", counts=("N", "1e-6 * N", 0), values={"N": N})
    path = es.solve(held, np.linspace(0, 0.6, 61), count=["e0"])
    assert path["I"].max() / N == pytest.approx(0.01, rel=1e-4)
    assert path["e0"].sum() == pytest.approx(N - float(path["S"][-1]), rel=1e-6)


def test_a_narrow_band_of_counts_is_not_stepped_over():
    band = model({"X": 0, "Y": 0}, (1, {"X": 1}), ("1e3 * (500 < X < 500.01)", {"Y": 1}))
    assert es.solve(band, [0, 1000])["Y"][-1] == pytest.approx(10, rel=1e-5)


def test_a_daily_table_is_integrated_exactly():
    days, values = np.arange(731) / 365, np.random.default_rng(1).uniform(0, 20, 731)
    decay = model(
        {"I": 1},
        ("f * I", {"I": -1}),
        infected=["I"],
        forcings={"f": {"times": days, "values": values, "repeat": False}},
    )
    times = np.union1d(days, [0.1234, 1.777])
    areas = cumulative_trapezoid(np.interp(times, days, values), times, initial=0)
    assert es.solve(decay, times)["I"].values == pytest.approx(np.exp(-areas), rel=1e-8)


def test_a_large_stiff_model_is_solved():
    stiff = model({"A": 1, "B": 0}, ("1e7 * A", {"A": -1, "B": 1}), ("1e7 * B", {"A": 1, "B": -1}), ("B", {"B": -1}))
    many = es.stratify(stiff, 40, migration=np.roll(np.eye(40), 1, axis=1))
    assert es.solve(many, [0, 4])["B_7"][-1] == pytest.approx(0.5 * math.exp(-2), rel=1e-6)


@pytest.mark.parametrize(
    "chance", ["1 - exp(-I / N)", "1 - (1 - I / (2 * N))^2", "1 - exp(-1 / N)^I", "log(1 + I / N)"]
)
def test_a_chance_of_infection_keeps_its_digits_when_it_is_tiny(chance):
    fading = sir_with(f"26 * S * ({chance})", values={"N": 1e6})
    assert es.solve(fading, [0, 2])["I"][-1] == pytest.approx(math.exp(-52), rel=1e-3, abs=0)


def test_a_rate_that_is_all_rounding_is_still_solved():
    noisy = model(
        {"I": 10, "R": 0}, ("I", {"I": -1}), ("(1e9 + I) - 1e9", {"R": 1}), ("R", {"R": -1}), infected=["I", "R"]
    )
    assert es.solve(noisy, [0, 10])["R"][-1] == pytest.approx(100 * math.exp(-10), rel=1e-3)


def test_two_measures_that_scale_one_value_on_one_date_are_warned_of():
    measures = {name: {"at": 1, "set": {"k": f"k * {share}"}} for name, share in (("masks", 0.5), ("closure", 0.6))}
    decay = model({"X": 10}, ("k * X", {"X": -1}), parameters={"k": 1}, interventions=measures)
    with pytest.warns(es.ModelWarning, match="masks and closure set the same name"):
        es.solve(decay, [0, 2])


def test_a_later_start_says_which_intervention_it_leaves_out():
    events = ("b * I", {"I": 1}), ("I", {"I": -1})
    lockdown = {"lockdown": {"at": 1, "set": {"b": 0.5}}}
    line = model({"I": 1}, *events, parameters={"b": 2}, interventions=lockdown, infected=["I"])
    with pytest.warns(es.ModelWarning, match="lockdown is dated before start"):
        assert es.extinction_probability(line, start=2) == pytest.approx(0.5)
