"""The branching process, the master equation and the linear noise."""

import numpy as np
import pytest
from scipy import stats
from support import PLAGUE, SIR, SMALL_SIR, Z, assert_mean, births, model

import episeason as es
from deterministic.noise import moments


def test_the_master_equation_of_births_is_poisson():
    exact = es.master_equation(births("2 * (1 + cos(2 * pi * t))"), [0, 0.25], distributions=True).isel(time=1)
    assert exact["X_probability"].values == pytest.approx(stats.poisson.pmf(exact["X_count"], 0.818310), abs=1e-6)


def test_the_master_equation_of_a_small_sir():
    exact = es.master_equation(SMALL_SIR, [0, 0.25, 0.5])
    assert [exact[name][1] for name in ("S", "I", "S_sd", "I_sd", "extinct")] == pytest.approx(
        [26.23091, 11.04746, 18.46303, 7.40629, 0.208109], abs=5e-6
    )
    assert [exact[name][2] for name in ("S", "I", "extinct", "lost_mass")] == pytest.approx(
        [17.04497, 2.00883, 0.356286, 0], abs=5e-6
    )


@pytest.mark.parametrize(("N", "expected"), [(50, 0.130881), (150, 3.6595e-5), (250, 9.6769e-9)])
def test_rare_extinction_of_the_sis(N, expected):
    assert es.master_equation(es.load("sis").with_values(N=N), [0, 5])["extinct"][-1] == pytest.approx(
        expected, rel=1e-5, abs=0
    )


def test_mass_that_is_lost_is_reported():
    with pytest.warns(es.ModelWarning, match="lost"):
        exact = es.master_equation(births(45), [0, 1], max_states=70)
    assert exact["lost_mass"][-1] == pytest.approx(stats.poisson.sf(64, 45), rel=1e-6)


def test_a_large_state_space_is_refused():
    with pytest.raises(es.ModelError, match="too large"):
        es.master_equation(PLAGUE)


def test_linear_noise_is_exact_for_linear_rates_with_bursts():
    bursting = model(
        {"X": 4, "Y": 0},
        ("(2 + sin(6 * t)) * X", {"X": -1, "Y": "binomial(4, 0.6)"}),
        ("Y", {"Y": -1}),
        ("0.3", {"X": "poisson(1)"}),
    )
    noise, exact = es.linear_noise(bursting, [0, 0.8]), es.master_equation(bursting, [0, 0.8])
    assert [noise[name][-1] for name in ("X_sd", "Y_sd")] == pytest.approx(
        [float(exact[name][-1]) for name in ("X_sd", "Y_sd")], rel=1e-6
    )


PULSED = SIR.with_values(i0=5000).replace(
    interventions={"jab": {"at": 0.01, "move": {"from": "S", "to": "R", "fraction": 0.3}}}
)


@pytest.mark.parametrize(
    ("subject", "end"), [(PULSED, 0.05), (PLAGUE.with_values(S=50_000, I=9000, R=40_000, F=2700).replace(start=2), 2.5)]
)
def test_linear_noise_matches_the_exact_engine_at_large_n(subject, end):
    times, count = [subject.start, end], 2500
    runs, noise = (
        es.simulate(subject, times, count, seed=1).isel(time=1),
        es.linear_noise(subject, times).isel(time=1),
    )
    for name in "SIR":
        assert runs[name].std() / noise[f"{name}_sd"] == pytest.approx(1, abs=Z / np.sqrt(2 * count))
    assert_mean(
        (runs["S"] - noise["S"]) * (runs["I"] - noise["I"]), float(noise["covariance"].sel(compartment="S", other="I"))
    )


def test_the_bias_of_order_one_over_n():
    subject, times = es.load("sis").with_values(N=400, eps=0), np.array([0, 1.0])
    ode, _, bias = moments(subject, times, np.array([200.0, 200.0]))
    assert bias[1, -1] == pytest.approx(float(es.master_equation(subject, times)["I"][-1]) - ode[1, -1], rel=0.05)
