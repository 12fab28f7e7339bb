import numpy as np
import pytest
from matplotlib.figure import Figure
from support import SIR, Z

import episeason as es

SIS = es.load("sis")


def test_each_study_answers_and_draws():
    one = SIR.with_values(R0=1.5, gamma=12, i0=1)
    dates, scan = (
        es.outbreak_by_date(one, runs=4000, seed=1),
        es.threshold_scan(one, "R0", [0.6, 0.9, 1.5, 2.5], runs=4000, seed=1),
    )
    for data in (dates.data, scan.data):
        assert np.abs(data["simulated"] - data["branching"]).max() < Z * np.sqrt(0.25 / 4000)
    size = es.critical_size(SIS.with_values(N=40), "N", 0.01, 1, runs=300, seed=1)
    assert es.master_equation(SIS.with_values(N=round(size.value)), [0, 1])["extinct"][-1] == pytest.approx(
        0.01, rel=0.15
    )
    troughs = es.risk_by_trough(SIS, "N", [60, 120, 180], runs=300, seed=1)
    assert (np.diff(np.log10(troughs.data["risk"])) < -1.5).all()
    limit = es.convergence(
        SIR.with_values(N=1e4), ["N", "i0"], [1e4, 1e5, 1e6], np.linspace(0, 0.3, 31), runs=500, seed=1, method="tau"
    )
    assert abs(limit.value + 0.5) < limit.interval[1] - limit.interval[0] < 0.06
    for study in (dates, scan, size, troughs, limit):
        ax = Figure().subplots()
        assert study.plot(ax) is ax and ax.get_legend() and ax.get_xlabel()
