"""Comparisons and studies in random years."""

import json

import numpy as np
import pytest
from support import births, model

import episeason as es

SIS = model(
    {"S": "N - i0", "I": "i0"},
    ("beta * f * S * I / N", {"S": -1, "I": 1}, True),
    ("12 * I", {"I": -1, "S": 1}),
    parameters={"N": 2000, "i0": 1000, "beta": 24},
    infected=["I"],
    period=1,
    end=1.5,
    noise={"f": {"law": "uniform(0.8, 1.3)", "every": 1}},
)


@pytest.fixture(scope="module")
def report():
    return es.compare(SIS, runs=120, seed=1)


def test_runs_follow_their_own_odes(report):
    assert {report[name].verdict for name in ("mean", "spread", "fade-out")} == {"agrees"}
    assert report.r0 == pytest.approx(2.1, abs=1e-3)
    assert "mean_environment()" in report.skipped["peak"]
    own = es.solve(SIS, report.ode["time"].values, runs=3, seed=1)
    assert report.ode["I"].values[:3] == pytest.approx(own["I"].values, rel=1e-4)


def test_a_wrong_theory_differs():
    wrong = es.compare(SIS, runs=40, seed=1, theory=SIS.with_values(beta=26))
    assert wrong["mean"].verdict == wrong["spread"].verdict == "differs"
    assert es.compare(SIS, runs=100, seed=1, theory=SIS.mean_environment())["spread"].verdict == "differs"
    with pytest.raises(es.ModelError, match="own noises"):
        es.compare(SIS.mean_environment(), theory=SIS)


@pytest.mark.long
def test_the_split_is_that_of_a_mixed_poisson_law():
    """X(t) has variance 30 t by chance and 75 t^2 by the weather, so over t up to 1 the weather has 25 in 40."""
    found = es.compare(births("f", noise={"f": {"law": "uniform(15, 45)", "every": 5}}), [0, 1], 400, 1).variation
    low, high = found["weather_interval"]
    assert high - low < 0.15 and abs(found["weather"] - 25 / 40) < high - low


def test_the_split_is_printed_saved_and_drawn(report, tmp_path):
    page = report.save(tmp_path).read_text(encoding="utf-8")
    assert "is weather" in page and "is weather" in repr(report) and (tmp_path / "variation.png").exists()
    assert json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))["variation"]["weather"] > 0.8


def test_runs_close_in_on_their_own_odes():
    study = es.convergence(SIS.with_values(I="N / 2", S="N / 2"), "N", [500, 8000], [0, 0.5, 1, 1.5], runs=50, seed=1)
    assert study.value == pytest.approx(-0.5, abs=0.15)


def test_outbreaks_follow_the_mean_over_the_weather():
    subject = SIS.with_values(i0=1).replace(noise={"f": {"law": "choice(0.6, 2)", "every": 1}})
    data = es.outbreak_by_date(subject.with_values(N=1e4), [0, 0.9], runs=3000, seed=1).data
    assert np.abs(data["simulated"] - data["branching"]).max() < 0.036  # four standard errors
    assert data["branching"][0] < 0.55 < 1 - es.extinction_probability(subject.mean_environment())


@pytest.mark.long
def test_a_scan_finds_the_threshold_and_a_report_checks_establishment():
    subject = SIS.with_values(i0=1)
    assert es.threshold_scan(subject, "beta", [6, 24], runs=200, seed=1).value == pytest.approx(12 / 1.05, rel=1e-3)
    assert es.compare(subject, [0, 3], 2000, 1)["establishment"].verdict == "agrees"
    assert (
        es.compare(subject, [0, 3], 2000, 1, theory=subject.with_values(beta=40))["establishment"].verdict == "differs"
    )


def test_a_background_that_feels_the_weather_is_carried_in_the_mean_and_says_so():
    events = {**SIS.events, "born": {"rate": "N * f", "change": {"S": 1}}, "dies": {"rate": "S", "change": {"S": -1}}}
    with pytest.warns(es.ModelWarning, match="carried to each date in the mean environment"):
        es.outbreak_by_date(SIS.with_values(i0=1).replace(events=events), [0.5], runs=20, seed=1)


def test_a_fit_is_refused():
    with pytest.raises(es.ModelError, match="mean_environment"):
        es.fit(SIS, es.solve(SIS.mean_environment(), [0, 0.5, 1, 1.5])["I"], ["beta"])
