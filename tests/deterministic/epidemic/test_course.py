"""The final size, the threshold theorems and the peak."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PLAGUE, SIR

import episeason as es

SEIR, HOST_VECTOR = es.load("seir"), es.load("host-vector")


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


@pytest.mark.parametrize("name", ["beta", "V0", "i0", "H", "J"])
def test_sensitivity_against_finite_differences(name):
    subject = HOST_VECTOR.with_values(J=10)
    value = {**subject.parameters, **subject.initial}[name]
    sizes = [es.final_size(subject.with_values({name: value * (1 + e)})) for e in (-1e-4, 1e-4)]
    assert es.final_size_sensitivity(subject, name) == pytest.approx((sizes[1] - sizes[0]) / (2e-4 * value), rel=1e-3)


def test_the_highest_wave_may_be_the_second():
    late = SIR.with_values(N=1, i0=1e-6, R0=1.15)
    times = np.linspace(0.5, 4, 35_001)
    infected = es.solve(late, times)["I"]
    assert es.peak(late, 0.5) == pytest.approx((float(infected.idxmax()) - 0.5, float(infected.max())), rel=1e-4)


def test_an_endemic_infection_has_a_peak_within_its_span():
    times = np.linspace(7, 24, 17_001)
    total = es.solve(PLAGUE, times)[["I", "F"]].to_array().sum("variable")
    assert es.peak(PLAGUE) == pytest.approx((float(total.idxmax()) - 7, float(total.max())), rel=1e-4)
