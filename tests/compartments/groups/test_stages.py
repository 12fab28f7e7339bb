import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import gamma

import episeason as es


def event(rate, transmission=False, **change):
    return {"rate": rate, "change": change, "transmission": transmission}


def seir(events=(), **more):
    return es.Model(
        infected=["E", "I"],
        compartments={"S": "N - 1", "E": 0, "I": 1, "R": 0},
        parameters={"N": 1e6, "beta": 9, "a": 4, "g": 3, "mu": 0.5, "d": 1, "p": 0.25},
        events={
            "infection": event("beta * S * I / N", True, S=-1, E=1),
            "onset": event("a * E", E=-1, I=1),
            "recovery": event("I * g", I=-1, R=1),
            **dict(events),
        },
        **more,
    )


VITAL = {"birth": event("mu * N", S=1)} | {f"{x}_dies": event(f"{x} * mu", **{x: -1}) for x in "SER"}
VITAL["I_dies"] = event("2 * mu * I / 2", I=-1)


def test_natural_death_acts_on_every_stage():
    expected = 9 * (12 / 12.5) ** 3 * (1 - (6 / 6.5) ** 2) / 0.5
    assert es.r0(es.stages(seir(VITAL), {"E": 3, "I": 2})) == pytest.approx(expected, 1e-8)


def test_the_total_keeps_its_name_and_has_an_erlang_stay():
    model, times = es.stages(seir().with_values(beta=0, I=4000), {"I": 4}), np.linspace(0, 1, 6)
    staying = gamma.sf(times, 4, scale=1 / 12)
    assert es.solve(model, times)["I"].values == pytest.approx(4000 * staying, 1e-7)
    assert es.simulate(model, times, 50, 1)["I"].mean("run").values == pytest.approx(4000 * staying, abs=20)


def test_extinction_follows_negative_binomial_offspring():
    expected = brentq(lambda q: (1 + 3 * (1 - q) / 4) ** -4 - q, 0, 0.9)
    assert es.extinction_probability(es.stages(seir(), {"E": 2, "I": 4})) == pytest.approx(expected, 1e-6)


def test_branches_of_one_clock_end_the_last_stage_together():
    model = seir({"recovery": event("(1 - p) * g * I", I=-1, R=1), "death": event("p * g * I", I=-1)})
    path = es.solve(es.stages(model.with_values(beta=0), {"I": 3}), [0, 0.2], count=["death"])
    assert path["death"].values[-1] == pytest.approx(0.25 * gamma.cdf(0.2, 3, scale=1 / 9), 1e-7)


def test_a_competing_exit_is_pointed_out_until_it_is_settled():
    model = seir({"death": event("d * I", I=-1)})
    with pytest.warns(es.ModelWarning, match="recovery and death all end"):
        es.stages(model, {"I": 2})
    assert es.r0(es.stages(model, {"I": 2}, ending=["recovery", "death"])) == pytest.approx(9 / 4)
    assert es.r0(es.stages(model, {"I": 2}, throughout=["death"])) == pytest.approx(9 * (1 - (6 / 7) ** 2))


@pytest.mark.parametrize("rate", ["(mu + d) * I", "0.5 * I", "min(I, 5)", "d * I * E"])
def test_an_unclear_exit_is_refused_by_name(rate):
    with pytest.raises(es.ModelError, match="events.I_dies: .*throughout="):
        es.stages(seir(VITAL | {"I_dies": event(rate, I=-1)}), {"I": 2})


def test_waning_immunity_can_have_stages():
    model = seir(VITAL | {"waning": event("d * R", R=-1, S=1)}).with_values(I=0, R=100)
    left = es.solve(es.stages(model, {"R": 3}), [0, 1])["R"].values[-1]
    assert left == pytest.approx(100 * np.exp(-0.5) * gamma.sf(1, 3, scale=1 / 3), 1e-7)


@pytest.mark.parametrize(
    ("action", "kept", "new"),
    [
        ({"move": {"from": "I", "to": "R", "fraction": 0.25}}, 0.75, 0),
        ({"set": {"I": "I / 2"}}, 0.5, 0),
        ({"set": {"I": "3 + I"}}, 1, 3),
        ({"set": {"I": 2}}, 0, 2),
    ],
)
def test_interventions_follow(action, kept, new):
    model = es.stages(seir(interventions={"x": {"at": 0.25, **action}}).with_values(beta=0), {"I": 2})
    expected = gamma.sf([0.5, 0.25], 2, scale=1 / 6) @ [kept, new]
    assert es.solve(model, [0, 0.5])["I"].values[-1] == pytest.approx(expected, 1e-7)


def test_stages_and_groups_can_be_made_in_either_order():
    def towns(model):
        moves = [[0, 2], [1, 0]]
        return es.stratify(model, ["a", "b"], [[0.9, 0.1], [0.2, 0.8]], moves, {"beta": [9, 4]})

    first, second = towns(es.stages(seir(VITAL), {"I": 3})), es.stages(towns(seir(VITAL)), {"I_a": 3, "I_b": 3})
    assert es.solve(first, [0, 2])["I_b"].values == pytest.approx(es.solve(second, [0, 2])["I_b"].values, 1e-7)


def test_labels_and_observations_follow_and_the_model_reloads():
    plague = es.load("bombay-plague")
    model = es.stages(plague, {"H": 2, "F": 2, "I": 3})
    assert model.observed == plague.observed and model.labels["H_2"] == "infected people (stage 2)"
    assert es.from_toml(model.to_toml()) == model and es.stages(plague, {"I": 1}) == plague


@pytest.mark.parametrize("counts", [{"X": 2}, {"I": 0}, {"I": 2.5}, {"I": 10**9}, {"R": 2}, ["I"]])
def test_bad_counts_are_refused(counts):
    with pytest.raises(es.ModelError, match="stages"):
        es.stages(seir(), counts)
