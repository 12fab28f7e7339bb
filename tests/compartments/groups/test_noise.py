import numpy as np
import pytest
from support import births, sir_with

import episeason as es
from episeason.testing import check_groups, check_spelling

RECORD = {"times": np.arange(8), "values": np.arange(8) + 1, "interpolation": "step", "resample": True}
BASE = births(
    "f + rain + heat",
    period=1,
    parameters={"sd": 0.2},
    noise={"f": {"law": "gamma(mean=1, sd=sd)", "every": 1}},
    forcings={"rain": RECORD, "heat": RECORD | {"record": "rain"}},
    outputs=["f", "rain", "heat"],
)


def runs(**options):
    grouped = es.stratify(BASE, ["a", "b"], **options)
    return es.simulate(es.from_toml(grouped.to_toml()), [0, 1], 300, seed=1).isel(time=0)


def test_groups_share_their_weather():
    shared, alone = runs(), es.simulate(BASE, [0, 1], 300, seed=1).isel(time=0)
    assert all((shared[name] == alone[name]).all() for name in BASE.outputs)


def test_independent_groups_draw_apart_and_keep_a_record_together():
    found = runs(independent=True, values={"sd": [0.1, 0.4]})
    assert max(abs(np.corrcoef(found[f"{name}_a"], found[f"{name}_b"])[0, 1]) for name in BASE.outputs) < 0.25
    assert found["f_b"].std() > 3 * found["f_a"].std()
    found = runs(independent=["heat"])
    assert "f" in found and (found["rain_a"] == found["heat_a"]).all() and (found["rain_a"] != found["rain_b"]).any()


def test_records_of_their_own_follow_the_same_years():
    found = runs(forcings={"rain": {"b": 10 * RECORD["values"]}})
    assert (found["rain_b"] == 10 * found["rain_a"]).all() and (found["rain_a"] == found["heat"]).all()


def test_a_shared_noise_cannot_differ_by_group():
    with pytest.raises(es.ModelError, match=r"noise.f: reads sd.*independent=\['f'\]"):
        runs(values={"sd": [0.1, 0.4]})
    with pytest.raises(es.ModelError, match="independent: unknown"):
        runs(independent=["sd"])


NOISY = sir_with("R0 * gamma * f * S * I / N", period=1, end=2, noise={"f": {"law": "uniform(0.5, 2)", "every": 0.5}})


def test_stages_and_scaling_keep_the_noise():
    recovery = NOISY.replace(events={**NOISY.events, "e1": {"rate": "f * gamma * I", "change": {"I": -1, "R": 1}}})
    assert es.r0(es.stages(recovery, {"I": 2})) == pytest.approx(4, rel=1e-3)
    shares = NOISY.with_values(N=1, S=0.99, I=0.01)
    small, large = (es.solve(one, [0, 0.1], runs=2, seed=1)["R"].values for one in (shares, shares.scaled(1000)))
    assert large == pytest.approx(1000 * small, rel=1e-5)


@pytest.mark.long
def test_the_relations_hold_in_random_years():
    assert check_groups(NOISY) and check_spelling(NOISY)
