import pytest
from support import SIR

import episeason as es

SEIR = es.load("seir")


def test_the_peak_of_the_sir():
    assert [es.lauwerier_constant(r) for r in (1.5, 2, 3, 2.103275)] == pytest.approx(
        [-1.179942, -0.136744, 0.769901, 0], abs=1e-6
    )
    assert es.lauwerier_constant(1.001) == pytest.approx(es.lauwerier_constant(1.001, near_threshold=True), abs=0.01)
    assert [es.sir_peak_time(0.5, 0.25, 1e4, method=m) for m in ("exact", "lauwerier")] == pytest.approx(
        [36.28705, 36.29439], abs=5e-6
    )
    assert es.peak(SIR.with_values(N=1e4, i0=1, gamma=0.25, eps=0), start=3).time == pytest.approx(36.28705, abs=1e-5)
    assert es.latest_peak(1, 1e4) == pytest.approx((1.02134, 92.342), rel=5e-6)
    assert es.latest_peak(1, 1e4, approximate=True) == pytest.approx((1.01922, 104.05), rel=5e-5)


@pytest.mark.parametrize(("ratio", "constant"), [(1.5, -19.0619), (2, -1.9067), (3, 2.8730)])
def test_the_peak_of_the_seir(ratio, constant):
    closed = es.seir_peak(ratio / 4, 1 / 3, 0.25, 1e8)
    general = es.peak(
        SEIR.with_values(N=1e8, e0=1, i0=0, beta0=ratio / 4, alpha0=1 / 3, gamma0=0.25).replace(
            period=None, define={**SEIR.define, "beta": "beta0", "alpha": "alpha0", "gamma": "gamma0"}
        )
    )
    assert closed.constant == pytest.approx(constant, abs=5e-5) and closed.lower_bound < closed.time
    assert general == pytest.approx((closed.time, closed.height), rel=1e-6)
    assert ratio != 2 or closed.time == pytest.approx(153.277, abs=5e-4)
