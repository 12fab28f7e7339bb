"""A report names a cause only beside the figure that shows it."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import SIR, assert_mean, model

import episeason as es

TOWN, SIS = SIR.with_values(N=5000, eps=0, i0=1), es.load("sis").with_values(N=20)
CAUSES = re.compile("reason|[Cc]hance|independent|season|drift|not linear|never|is right")


def importing(subject, rate):
    return subject.replace(
        events={**subject.events, "arrival": {"rate": f"{rate} * (S > 0)", "change": {"S": -1, "I": 1}}}
    )


def decay(rate):
    return model({"I": 100}, (f"{rate} * I", {"I": -1}), infected=["I"])


@pytest.mark.parametrize(
    ("subject", "theory"),
    [
        (TOWN, TOWN.with_values(R0=4)),
        (TOWN.with_values(R0=4), TOWN),
        (TOWN.with_values(i0=50), TOWN.with_values(i0=50, R0=3)),
        (decay(1), decay(2)),
        (importing(TOWN.with_values(i0=0).replace(events={"infection": TOWN.events["infection"]}), 2), None),
        (importing(SIS, 5), None),
    ],
)
def test_a_gap_whose_cause_is_not_shown_is_only_described(subject, theory):
    report = es.compare(subject, [0, 1], 400, seed=1, theory=theory)
    assert "differs" in [one.verdict for one in report.checks]
    assert not [one.explanation for one in report.checks if CAUSES.search(one.explanation)]


def test_extinction_is_the_reason_when_leaving_it_out_closes_the_gap():
    mean = es.compare(SIS.with_values(N=40), runs=400, seed=1)["mean"]
    assert "Extinction is the reason" in mean.explanation
    assert mean.details["gap_closed"] == pytest.approx(
        (mean.details["surviving"]["estimate"] - mean.estimate) / (mean.theory - mean.estimate)
    )


def test_runs_that_end_as_the_ode_dwindles_agree_with_it():
    found = es.compare(TOWN.with_values(i0=5, R0=1.05), [0, 2], 400, seed=1)["fade-out"]
    assert found.verdict == "agrees" and found.theory > 0.95


def test_with_imports_fade_outs_and_time_absent_are_counted():
    subject = importing(SIS, 5)
    report, exact = (
        es.compare(subject, runs=2000, seed=1),
        es.master_equation(subject, np.linspace(0, 5, 501), distributions=True),
    )
    details, single = report["fade-out"].details, exact["I_probability"].sel(I_count=1)
    for name, truth in (
        ("share_absent", exact["extinct"].integrate("time") / 5),
        ("fade_outs", 12 * single.integrate("time")),
    ):
        assert details[f"{name}_interval"][0] < truth < details[f"{name}_interval"][1]
    present, unbroken = (
        line.get_ydata()[-1] / 100 for line in es.plot_survival(report.runs, Figure().subplots()).lines
    )
    assert_mean(report.runs["I"][:, -1] > 0, 1 - float(exact["extinct"][-1]))
    assert present == pytest.approx(float((report.runs["I"][:, -1] > 0).mean())) and unbroken == pytest.approx(
        1 - report["fade-out"].estimate
    )


def test_an_import_at_rate_zero_changes_nothing():
    with_it, without = (es.compare(one, [0, 1], 100, seed=1) for one in (importing(TOWN, "eps"), TOWN))
    assert with_it.skipped == without.skipped and not with_it.warnings


@pytest.mark.parametrize(("hatching", "warned"), [(0, True), (0.1, False)])
def test_vectors_that_the_ode_revives_from_less_than_one_are_named(hatching, warned):
    wintering = model(
        {"I": 5, "midges": 2000},
        (f"60 * (1 + cos(2 * pi * t)) * midges * max(1 - midges / 5000, 0) + {hatching}", {"midges": 1}),
        ("(45 - 44 * cos(2 * pi * t)) * midges", {"midges": -1}),
        ("I", {"I": -1}),
        infected=["I"],
    )
    assert any("midges" in warning for warning in es.compare(wintering, [0, 1.5], 30, seed=1).warnings) == warned
