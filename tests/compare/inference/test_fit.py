import numpy as np
import pandas as pd
import pytest
from support import SIR

import episeason as es

TIMES = np.linspace(0, 0.3, 31)
CASES = es.solve(SIR, TIMES, count=["infection"])["infection"].values[1:]
WRONG = SIR.with_values(R0=1.6, gamma=70)


def noisy(likelihood, seed):
    generator = np.random.default_rng(seed)
    if likelihood == "least-squares":
        return CASES + generator.normal(0, 80, len(CASES))
    return generator.poisson(CASES * (generator.gamma(20, 1 / 20, len(CASES)) if likelihood != "poisson" else 1))


@pytest.mark.parametrize("likelihood", ["least-squares", "poisson", "negative-binomial"])
def test_known_parameters_are_recovered(likelihood):
    result = es.fit(
        WRONG, {"t": TIMES[1:], "infection": noisy(likelihood, 1)}, ["R0", "gamma"], likelihood=likelihood, starts=2
    )
    for name, (low, high) in result.intervals.items():
        assert abs(result.values[name] - SIR.parameters[name]) < high - low < 0.4 * SIR.parameters[name]
    assert result.identifiable and result.model.parameters["R0"] == result.values["R0"]


@pytest.mark.long
@pytest.mark.parametrize("likelihood", ["least-squares", "poisson", "negative-binomial"])
@pytest.mark.longest
def test_intervals_cover_the_truth(likelihood):
    """Of 400, a coverage from 93% to 95% gives 356 to 393 but for a chance of 2e-3. Intervals a quarter narrower
    fail.
    """
    fits = [
        es.fit(
            SIR,
            {"t": TIMES[1:], "infection": noisy(likelihood, seed)},
            ["R0", "gamma"],
            likelihood=likelihood,
            starts=1,
        )
        for seed in range(400)
    ]
    misses = np.array([abs(fit.values["R0"] - 2) / (np.diff(fit.intervals["R0"])[0] / 2) for fit in fits])
    noted = sum(any("not independent" in note for note in fit.notes) for fit in fits)
    print(likelihood, "covered", (misses <= 1).sum(), "of 400, and noted", noted)
    assert (misses <= 0.75).sum() < 356 <= (misses <= 1).sum() <= 393 and noted < 40


def test_parameters_that_act_only_together_are_not_identifiable():
    doubled = SIR.replace(parameters={**SIR.parameters, "k": 1}, define={"beta": f"k * {SIR.define['beta']}"})
    with pytest.warns(es.ModelWarning, match="R0, k: not identifiable"):
        result = es.fit(doubled, {"t": TIMES[1:], "infection": noisy("poisson", 1)}, ["R0", "k", "gamma"], starts=1)
    assert not result.identifiable and result.intervals["k"][1] == np.inf and result.intervals["gamma"][1] < 60


def test_bounds_hold_and_are_reported(tmp_path):
    pd.DataFrame({"t": TIMES[1:], "reported": CASES}).to_csv(tmp_path / "cases.csv", sep=";", decimal=",", index=False)
    result = es.fit(SIR, tmp_path / "cases.csv", ["R0"], observe="infection", bounds={"R0": (1, 1.9)}, starts=1)
    assert result.values["R0"] == pytest.approx(1.9, abs=1e-3) and any("bound" in note for note in result.notes)


def test_a_fit_on_the_periodic_orbit():
    truth = es.load("sis").with_values(N=5000)
    data = es.periodic_orbit(truth, np.linspace(3, 4.5, 19))[["I"]]
    result = es.fit(truth.with_values(R0=3, eps=0.2, N=4000), data, ["R0", "eps", "N"], on="orbit", starts=1)
    assert list(result.values.values()) == pytest.approx([2, 0.4, 5000], rel=1e-3)


def test_the_covariance_is_that_of_the_intervals():
    result = es.fit(SIR, {"t": TIMES[1:], "infection": noisy("poisson", 1)}, ["R0", "gamma"], starts=1)
    halves = [(high - low) / 2 for low, high in result.intervals.values()]
    assert 1.96 * np.sqrt(np.diag(result.covariance)) == pytest.approx(halves, rel=1e-3)
    assert result.covariance[0, 1] < -0.9 * np.sqrt(np.diag(result.covariance).prod()) and not result.notes


@pytest.mark.parametrize("likelihood", ["poisson", "negative-binomial"])
def test_a_fit_says_when_chance_has_moved_the_epidemic(likelihood):
    truth = SIR.with_values(N=20_000, i0=5, eps=0)
    runs = es.simulate(truth, np.arange(21) / 52, 12, seed=3, count=["infection"])["infection"].isel(
        time=slice(1, None)
    )
    fits = [
        es.fit(truth, run.drop_vars("run"), ["R0"], likelihood=likelihood, starts=1) for run in runs if run.sum() > 1000
    ]
    silent = [
        not (low <= 2 <= high or "process noise" in " ".join(fit.notes))
        for fit in fits
        for low, high in fit.intervals.values()
    ]
    assert len(silent) > 8 and sum(silent) <= 1
