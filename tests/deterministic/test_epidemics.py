"""Final size, threshold theorems, weak seasonality, the peak and the bell curve."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PLAGUE, SIR, model

import episeason as es

SEIR, HOST_VECTOR = es.load("seir"), es.load("host-vector")
WEAK = SIR.with_values(N=1e4, i0=1, gamma=5, eps=0).replace(
    period=12, define={"beta": "R0 * gamma * (1 + eps * cos(2 * pi * t / 12))"}
)


@pytest.mark.parametrize(
    ("R0", "start", "i", "expected"),
    [
        (2, 0.5, 1e-3, 0.832056),
        (2.5, 0.5, 1e-3, 0.680642),
        (2.5, 0.5, 1e-6, 0.828623),
        (0.9, 0, 1e-3, 0.299791),
        (1.15, 0.5, 1e-6, 0.539558),
        (1.2, 0.5, 1e-6, 0.232727),
        (1.25, 0.5, 1e-6, 0.493659),
        (1, 0, 1e-3, 0.522353),
        (1, 0.5, 1e-3, 0.019844),
    ],
)
def test_final_sizes_through_troughs_and_second_waves(R0, start, i, expected):
    assert es.final_size(SIR.with_values(N=1, i0=i, R0=R0), start) == pytest.approx(expected, abs=5e-7)


def test_the_constant_rate_equation():
    subject = SIR.with_values(N=1, i0=0.01, immune0=0.2, eps=0)
    assert 0.2 + es.final_size(subject) == pytest.approx(es.sir_final_size(1.6, 0.01, 0.2), abs=1e-8)
    assert es.final_size(subject.replace(period=None, define={"beta": 104})) == pytest.approx(
        es.final_size(subject), abs=1e-8
    )


def test_an_endemic_infection_has_no_final_size():
    with pytest.raises(es.ModelError, match="endemic"):
        es.final_size(es.load("sirs"))
    with pytest.raises(es.ModelError, match="closed epidemic"):
        es.final_size_bounds(PLAGUE)


@settings(max_examples=30)
@given(
    st.sampled_from(["sir", "seir", "host-vector"]),
    st.floats(0.3, 4).filter(lambda x: abs(x - 1) > 0.1),
    st.floats(0, 0.9),
    st.floats(0, 1),
    st.floats(-7, -2),
    st.floats(0, 0.3),
)
def test_the_threshold_theorems_hold(kind, strength, eps, start, seed, immune):
    common = {"i0": 1e5 * 10**seed, "immune0": 1e5 * immune, "eps": eps}
    subject = {
        "sir": SIR.with_values(R0=strength, gamma=15),
        "seir": SEIR.with_values(beta0=52 * strength, eps_alpha=eps / 2, eps_gamma=eps / 3),
        "host-vector": HOST_VECTOR.with_values(beta=22 * strength),
    }[kind].with_values(common)
    bounds, gain = es.final_size_bounds(subject, start), es.final_size(subject, start)
    assert bounds.lower <= gain <= bounds.upper * (1 + 1e-6) + (bounds.upper > 1e5 * (1 - immune) - 1) * 1e-3
    assert bounds.reproduction_number <= es.r0_upper_bound(min(immune + gain / 1e5, 1 - 1e-12), immune)


def test_below_threshold_the_upper_bound_is_reached_as_the_seed_vanishes():
    tiny = SIR.with_values(N=1, i0=1e-10, R0=0.7, gamma=12)
    assert es.final_size_bounds(tiny, 0.3).upper == pytest.approx(es.final_size(tiny, 0.3), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("a0", "start", "expected"),
    [
        (10, 0.5, [0.157566]),
        (10, 2, [-0.245062]),
        (10, 3, [-0.446177]),
        (6, 0, [-0.887354, -0.848129, -0.841751]),
        (6, 3, [0.244552, 0.134715, 0.134939]),
    ],
)
def test_weak_seasonality(a0, start, expected):
    found = [
        es.seasonal_coefficient(a0, 5, 1e4, start=start, period=12, method=m)
        for m in ("exact", "bell", "cosine")[: len(expected)]
    ]
    assert found == pytest.approx(expected, abs=1e-6)
    assert es.final_size_sensitivity(WEAK.with_values(R0=a0 / 5), "eps", start) / 1e4 == pytest.approx(
        expected[0], abs=1e-6
    )


def test_final_sizes_without_seasons():
    assert [es.final_size(WEAK.with_values(R0=r)) for r in (2, 1.2)] == pytest.approx([7968.46, 3140.87], abs=0.005)


def test_two_populations_against_finite_differences():
    pair = model(
        {"S1": 19_999, "I1": 1, "R1": 0, "S2": 10_000, "I2": 0, "R2": 0},
        *((f"a * S{i} * I{3 - i} / 1e4", {f"S{i}": -1, f"I{i}": 1}, True) for i in (1, 2)),
        *((f"{b} * I{i}", {f"I{i}": -1, f"R{i}": 1}) for i, b in ((1, 6), (2, 4))),
        parameters={"eps": 0},
        define={"a": "7 * (1 + eps * cos(2 * pi * t / 12))"},
        period=12,
        infected=["I1", "I2"],
    )
    slopes = [
        np.diff([es.final_size(pair.with_values(eps=e), 1, name) for e in (-1e-4, 1e-4)])[0] / 2e-4 / N
        for name, N in (("R1", 2e4), ("R2", 1e4))
    ]
    assert es.two_population_coefficients(7, (6, 4), (2e4, 1e4), (1, 0), start=1, period=12) == pytest.approx(
        slopes, rel=1e-4
    )


@pytest.mark.parametrize("name", ["beta", "V0", "i0", "H", "J"])
def test_sensitivity_against_finite_differences(name):
    subject = HOST_VECTOR.with_values(J=10)
    value = {**subject.parameters, **subject.initial}[name]
    sizes = [es.final_size(subject.with_values({name: value * (1 + e)})) for e in (-1e-4, 1e-4)]
    assert es.final_size_sensitivity(subject, name) == pytest.approx((sizes[1] - sizes[0]) / (2e-4 * value), rel=1e-3)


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


def test_the_highest_wave_may_be_the_second():
    late = SIR.with_values(N=1, i0=1e-6, R0=1.15)
    times = np.linspace(0.5, 4, 35_001)
    infected = es.solve(late, times)["I"]
    assert es.peak(late, 0.5) == pytest.approx((float(infected.idxmax()) - 0.5, float(infected.max())), rel=1e-4)


def test_the_bell_curve_and_its_inversions():
    found = [es.BellCurve().from_first_cases(y0) for y0 in (1, 2, 3)]
    assert [e.x0 for e in found] == pytest.approx([57_368, 35_439, 28_203], abs=0.5)
    assert [7 / e.removal for e in found] == pytest.approx([1.62, 3.02, 4.27], abs=0.005)
    assert [e.R0 for e in found] == pytest.approx([1.092, 1.172, 1.244], abs=5e-4)
    assert 7 * found[0].doubling_time == pytest.approx(12.2, abs=0.05) and es.BellCurve(A=989).from_first_cases(
        1
    ).x0 == pytest.approx(69_183, abs=0.5)
    for A, mild, severe in ((890, 1.00448, 224.2), (989, 1.00498, 201.7)):
        low, high = es.BellCurve(A=A).from_population(1e6)
        assert (
            math.isclose(low.R, mild, abs_tol=5e-6)
            and math.isclose(high.R, severe, abs_tol=0.05)
            and high.x0 == pytest.approx(1e6)
        )


def test_the_bell_curve_fitted_to_thirty_weeks():
    curve = es.BellCurve.fit(np.arange(1, 31), PLAGUE.observed["deaths"]["values"][11:41])
    assert (curve.A, curve.B, curve.phi) == pytest.approx((874.755, 0.193592, 3.37206), rel=3e-6)


def test_an_endemic_infection_has_a_peak_within_its_span():
    times = np.linspace(7, 24, 17_001)
    total = es.solve(PLAGUE, times)[["I", "F"]].to_array().sum("variable")
    assert es.peak(PLAGUE) == pytest.approx((float(total.idxmax()) - 7, float(total.max())), rel=1e-4)
