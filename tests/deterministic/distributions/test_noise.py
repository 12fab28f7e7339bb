import numpy as np
import pytest
from support import PLAGUE, SIR, Z, assert_mean, model

import episeason as es
from deterministic.distributions.noise import moments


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
