import numpy as np
import pytest
from pytest import approx

import episeason as es

SHARES = es.Model(
    period=1,
    infected=["I"],
    outputs=["force"],
    compartments={"S": "1 - i0", "I": "i0", "R": 0},
    parameters={"i0": 0.002, "b": 30, "g": 12, "population": 0.1},
    define={"force": "b * (1 + 0.2 * cos(2 * pi * t)) * I / (1 + 3 * I)", "all": "S + I + R"},
    events={
        "birth": {"rate": "population", "change": {"S": 1}},
        "death": {"rate": "population * S", "change": {"S": -1}},
        "infection": {"rate": "force * S", "change": {"S": -1, "I": 1}, "transmission": True},
        "recovery": {"rate": "g * min(I, 0.05)", "change": {"I": -1, "R": 1}},
    },
)
MEASURES = {
    "lockdown": {"when": "I > 0.03", "set": {"b": "b * (1 - I)"}},
    "jabs": {"at": 0.2, "move": {"from": "S", "to": "R", "fraction": "0.1 + I"}},
    "arrivals": {"at": 0.2, "set": {"S": "0.01 + S"}},
    "more": {"at": 0.2, "set": {"S": "S + 0.02 * (S > 0.3)"}},
    "cull": {"at": 0.4, "set": {"R": "all - S - I - 0.01", "I": "I / 2"}},
}


def test_scaling_multiplies_the_curves_and_keeps_every_formula():
    model, times = SHARES.replace(interventions=MEASURES), np.linspace(0, 1, 11)
    before, after = es.solve(model, times), es.solve(model.scaled(population=49_000), times)
    for name in "SIR":
        assert after[name].values == approx(49_000 * before[name].values, rel=1e-6)
    assert after["force"].values == approx(before["force"].values, rel=1e-6)


@pytest.mark.filterwarnings("ignore::episeason.ModelWarning")
@pytest.mark.parametrize("free", [{}, {"S": 0.5}])
def test_scaling_keeps_r0(free):
    model = SHARES.replace(disease_free=free)
    people = model.scaled(1e5)
    assert es.r0(people) == approx(es.r0(model), rel=1e-7) and es.from_toml(people.to_toml()) == people


def test_proportions_have_runs_only_once_scaled():
    with pytest.raises(es.ModelError, match=r"would round to 0.*scaled\(population"):
        es.simulate(SHARES, [0, 0.1], runs=1)
    assert es.simulate(SHARES.scaled(5000), [0, 0.1], runs=1, seed=1)["I"].values[0, 0] == 10


def test_scaling_counts_is_warned_of():
    with pytest.warns(es.ModelWarning, match="does not look like a proportion"):
        es.load("sir").scaled(10)


def test_a_fraction_among_many_is_rounded_away_only_if_others_refill_it():
    people = SHARES.scaled(5000)
    with pytest.warns(es.ModelWarning, match="R: 0.3 is rounded to 0"):
        assert es.simulate(people.with_values(R=0.3), [0, 0.1], runs=1, seed=1)["R"].values[0, 0] == 0
    with pytest.raises(es.ModelError, match="I: 0.3 would round to 0"):
        es.simulate(people.with_values(I=0.3), [0, 0.1], runs=1)
