import math

import numpy as np
import pytest
from support import PLAGUE, births, model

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
