import json
import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import linalg
from support import Z, model

import episeason as es

SIS = es.load("sis")
VARYING = SIS.replace(
    noise={"f": {"law": "choice(0.7, 1, 1.3)", "every": 1}}, define={**SIS.define, "beta": f"f * {SIS.define['beta']}"}
)
SIRS = model(
    {"S": 70, "I": 40, "R": 90},
    ("36 * (1 + 0.3 * cos(2 * pi * t)) * S * I / 200", {"S": -1, "I": 1}, True),
    ("12 * I", {"I": -1, "R": 1}),
    ("6 * R", {"R": -1, "S": 1}),
    period=1,
    infected=["I"],
)
IMPORTED = SIS.with_values(N=30).replace(
    events={**SIS.events, "visit": {"rate": "S / 10", "change": {"S": -1, "I": 1}}}
)
LONG, LONGEST = [pytest.mark.long], [pytest.mark.long, pytest.mark.longest]
REFERENCES = {
    "50": (SIS.with_values(N=50), "2.76865e-2", []),
    "150": (SIS, "7.3246e-6", []),
    "250": (SIS.with_values(N=250), "1.93737e-9", LONG),
    "500": (SIS.with_values(N=500), "2.2031e-18", LONG),
    "1000": (SIS.with_values(N=1000), "2.8478e-36", LONGEST),
    "varying 150": (VARYING, "8.39336e-3", []),
    "varying 250": (VARYING.with_values(N=250), "5.97209e-4", LONG),
    "varying 500": (VARYING.with_values(N=500), "7.85309e-7", LONG),
    "sirs": (SIRS, "1.65767e-4", LONG),
}
EACH_REFERENCE = pytest.mark.parametrize(
    ("subject", "digits"), [pytest.param(*case[:2], marks=case[2], id=name) for name, case in REFERENCES.items()]
)


def assert_within(found, value, truth):
    """At the level of the other tests, and not the interval's 5%."""
    assert abs(math.log(value / truth)) < Z / 1.96 * math.log(found.interval[1] / value)


@EACH_REFERENCE
def test_the_master_equation_gives_the_reference_to_its_digits(subject, digits):
    found = es.persistence(subject)
    assert (
        found.method == "master" and f"{found.risk_per_period:.{digits.index('e') - 2}e}".replace("e-0", "e-") == digits
    )


@EACH_REFERENCE
def test_splitting_gives_the_reference(subject, digits):
    found = es.persistence(subject, method="splitting", seed=1, precision=0.2)
    assert found.settled and found.interval[1] < 1.25 * found.risk_per_period
    assert_within(found, found.risk_per_period, float(digits))


@pytest.mark.long
@pytest.mark.longest
@pytest.mark.parametrize("name", ["varying 150", "sirs"])
def test_the_interval_covers_the_truth(name):
    subject, digits, _ = REFERENCES[name]
    ends = np.array(
        [es.persistence(subject, method="splitting", seed=k, runs=100, periods=2).interval for k in range(100)]
    )
    covered = ((ends[:, 0] <= float(digits)) & (float(digits) <= ends[:, 1])).sum()
    print(name, covered, np.median(ends[:, 1] / ends[:, 0]))
    assert covered >= 90


def sis_generator(N, beta, imports=0.0):
    I = np.arange(N + 1)
    flows = np.diag(((beta * I / N + imports) * (N - I))[:-1], -1) + np.diag(12.0 * I[1:], 1)
    return flows - np.diag(flows.sum(axis=0))


def test_constant_rates_give_the_dominant_eigenvalue_in_any_unit_of_time():
    decay = -linalg.eigvals(sis_generator(30, 24)[1:, 1:]).real.max()
    daily = SIS.with_values(N=30, gamma=12 / 365).replace(period=None, define={**SIS.define, "beta": "R0 * gamma"})
    exact, split = (es.persistence(daily, method=method, seed=1) for method in ("master", "splitting"))
    assert exact.lifetime == pytest.approx(365 / decay, rel=1e-5) and exact.period == 1 and exact.season is None
    assert_within(split, split.risk_per_period, exact.risk_per_period)


def test_with_imports_there_are_fade_outs_and_time_absent():
    steady = np.abs(linalg.null_space(sis_generator(30, 24, 0.1))[:, 0])
    found = es.persistence(IMPORTED.with_values(eps=0))
    assert found.risk_per_period is found.lifetime is None
    assert [found.share_absent, found.fade_outs_per_period] == pytest.approx(
        steady[:2] * [1, 12] / steady.sum(), rel=1e-5
    )
    exact, split = (es.persistence(IMPORTED, method=method, seed=1) for method in ("master", "splitting"))
    assert_within(split, split.fade_outs_per_period, exact.fade_outs_per_period)
    assert split.share_absent == pytest.approx(exact.share_absent, rel=0.2) and "fades out" in repr(split)


def test_correlated_years_are_part_of_the_state():
    """With two values, the chance that the next year is like this one is that of a Gaussian pair's signs."""
    sticky = VARYING.with_values(N=40, eps=0).replace(
        noise={"f": {"law": "choice(0.7, 1.3)", "every": 1, "correlation": 0.9}}
    )
    z = np.linspace(-5, 5, 40)
    years = [linalg.expm(sis_generator(40, 24 * f)[1:, 1:]) for f in (0.7, 1.3)]
    follows = np.exp(-((z[:, None] - 0.9 * z) ** 2) / (2 * 0.19))
    mass = np.ones((40, 40))
    for _ in range(200):
        mass = (
            follows
            / follows.sum(axis=0)
            @ np.array([years[int(x > 0)] @ row for x, row in zip(z, mass / mass.sum(), strict=True)])
        )
    found = es.persistence(sticky, seed=1)
    assert found.method == "splitting"
    assert_within(found, found.risk_per_period, 1 - mass.sum())


def test_a_record_is_resampled_by_both_methods():
    table = {"times": np.arange(6) / 2, "values": [0.7, 0.7, 1, 1, 1.3, 1.3], "interpolation": "step", "resample": True}
    drawn = VARYING.replace(noise={}, forcings={"f": table})
    assert es.persistence(drawn).risk_per_period == pytest.approx(8.39336e-3, rel=1e-5)
    found = es.persistence(drawn, method="splitting", seed=1, precision=0.2)
    assert_within(found, found.risk_per_period, 8.39336e-3)


def test_the_dead_do_not_enlarge_an_open_population():
    events = [("20 * (1 + 0.5 * sin(2 * pi * t)) * I", {"I": 1}, True), ("(8 + I) * I", {"I": -1, "D": 1})]
    logistic = model({"I": 10, "D": 0}, *events, period=1, infected=["I"])
    exact, split = es.persistence(logistic), es.persistence(logistic, method="splitting", seed=1)
    assert exact.data.attrs["states"] < 200 and exact.season == split.season
    assert_within(split, split.risk_per_period, exact.risk_per_period)


@pytest.mark.long
def test_threads_and_workers_do_not_matter():
    options = {"method": "splitting", "seed": 1, "runs": 500, "repeats": 6, "periods": 2}
    one, two = (es.persistence(VARYING, threads=n, **options) for n in (1, 2))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        far = es.persistence(VARYING, executor=pool, **options)
        risks = [
            es.extinction_risk(VARYING, 2, method="splitting", seed=1, executor=e, repeats=6) for e in (None, pool)
        ]
    assert one == two == far and one.data.identical(far.data) and risks[0] == risks[1]


def test_a_population_that_grows_for_ever_is_not_taken_as_settled():
    growing = model({"I": 3}, ("12.5 * I", {"I": 1}, True), ("12 * I", {"I": -1}), period=1, infected=["I"])
    with pytest.MonkeyPatch.context() as patch, pytest.warns(es.ModelWarning) as warnings:
        patch.setattr("compare.risk.persistence._BUDGET", 1e7)
        assert not es.persistence(growing, method="splitting", seed=1, repeats=8).settled
    assert any("had not settled" in str(warning.message) for warning in warnings)


def test_what_has_no_long_run_is_refused():
    with pytest.raises(es.ModelError, match="interventions.once: does not repeat"):
        es.persistence(SIS.replace(interventions={"once": {"at": 3, "set": {"R0": 3}}}))
    with pytest.raises(es.ModelError, match="noise.f: .*splitting"):
        es.persistence(VARYING.replace(noise={"f": {"law": "uniform(1, 2)", "every": 1}}), method="master")


def test_the_result_is_told_drawn_and_stored():
    found = es.persistence(SIS.with_values(N=50))
    assert found.lifetime == pytest.approx(-1 / math.log(1 - 0.0276865), rel=1e-5) and found.season in repr(found)
    assert sum(bar.get_height() for bar in found.plot(Figure().subplots()).patches) == pytest.approx(
        0.0276865, rel=1e-5
    )
    assert json.loads(json.dumps(found.to_dict()))["method"] == "master" and pickle.loads(pickle.dumps(found)) == found


@pytest.mark.long
def test_the_critical_size_in_the_long_run():
    study = es.critical_size(VARYING.with_values(N=100), "N", risk=8.39336e-3, long_run=True, seed=1)
    assert study.value == pytest.approx(150, abs=0.5)


def test_a_risk_by_a_date_in_random_years_is_the_same_counted_and_split():
    counted, split = (
        es.extinction_risk(VARYING, 3, method=method, seed=1, runs=runs)
        for method, runs in (("exact", 20_000), ("splitting", 200))
    )
    errors = [math.log(risk.interval[1] / risk.probability) / 1.96 for risk in (counted, split)]
    assert abs(math.log(split.probability / counted.probability)) < Z * math.hypot(*errors)


@pytest.mark.long
def test_long_spells_of_absence_are_waited_for():
    rare = IMPORTED.with_values(N=25).replace(
        events={**SIS.events, "visit": {"rate": "S / 50", "change": {"S": -1, "I": 1}}}
    )
    exact, split = (es.persistence(rare, method=method, seed=1, precision=0.02) for method in ("master", "splitting"))
    assert_within(split, split.fade_outs_per_period, exact.fade_outs_per_period)
    assert split.settled and split.share_absent == pytest.approx(exact.share_absent, rel=0.03)
