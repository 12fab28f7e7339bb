import json
import math
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from filters import ARRIVALS, COUNTS, REPORTED, forward, school
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import logsumexp
from support import LEVEL, assert_mean

import episeason as es


def assert_near(filtered, truth, error=0.0):
    limit = stats.t.isf(LEVEL / 2, filtered.data.attrs["repeats"] - 1)
    assert abs(filtered.log_likelihood - truth) < limit * math.hypot(filtered.standard_error, error), filtered


@pytest.mark.parametrize(
    "options", [{}, {"method": "tau"}, {"method": "euler", "step": 0.001}], ids=["exact", "tau", "euler"]
)
def test_two_series_with_gaps_have_the_likelihood_of_the_forward_algorithm(options):
    truth, last = forward()
    filtered = es.particle_filter(REPORTED, 500, 20, seed=1, **options)
    assert_near(filtered, truth)
    assert filtered.standard_error < 0.06
    assert filtered.data["conditional_log_likelihood"].sum() == pytest.approx(filtered.log_likelihood)
    assert filtered.data["I_mean"][-1] == pytest.approx(last @ np.arange(31), rel=0.03)


def test_the_likelihood_is_unbiased_with_few_particles():
    assert_near(
        es.particle_filter(
            ARRIVALS.replace(observed={"seen": {**ARRIVALS.observed["seen"], "law": "poisson(e0 / 2)"}}),
            2,
            3000,
            seed=1,
        ),
        sum(math.log(stats.poisson.pmf(np.arange(60), 9) @ stats.poisson.pmf(x, np.arange(60) / 2)) for x in COUNTS),
    )


def test_the_environment_is_part_of_the_state():
    events = {**REPORTED.events, "e0": {**REPORTED.events["e0"], "rate": f"f * {REPORTED.events['e0']['rate']}"}}
    varying = REPORTED.replace(events=events, noise={"f": {"law": "choice(0.5, 1.5)", "every": 0.5}})
    each = [forward(lambda t, a=a, b=b: a if t < 0.5 else b)[0] for a in (0.5, 1.5) for b in (0.5, 1.5)]
    assert_near(es.particle_filter(varying, 1000, 20, seed=1), logsumexp(each) - math.log(4))


def test_an_intervention_on_the_date_of_a_row_is_done_once():
    doubled = ARRIVALS.replace(
        interventions={"gift": {"at": 2, "set": {"X": "X + 5"}}},
        observed={"n": {"law": "exactly(X)", "times": [1, 2, 3], "values": [9, 22, 30]}},
    )
    assert_near(es.particle_filter(doubled, 500, 20, seed=1), stats.poisson.logpmf([9, 8, 8], 9).sum())


def test_eyam_has_its_exact_likelihood():
    filtered = es.particle_filter(es.load("eyam").with_values(beta=0.01960173, gamma=3.203836), 20_000, 12, seed=1)
    assert_near(filtered, -40.517992)


def test_the_boarding_school_has_its_exact_likelihood(outside):
    assert_near(es.particle_filter(school(outside), 2000, 20, seed=1), -61.160216)


@pytest.mark.long
def test_london_has_the_likelihood_of_the_published_model(outside):
    if not (path := outside.parent / "models/measles-london.toml").exists():
        pytest.skip("the model of London is not beside the outside files")
    filtered = es.particle_filter(es.load(path), 5000, 12, method="euler", step=1 / 365.25, seed=1)
    print(filtered)
    assert_near(filtered, -3801.7, 0.5)


def test_a_forecast_goes_on_from_the_filtered_state():
    known = ARRIVALS.replace(observed={"n": {"law": "exactly(X)", "times": [1, 2], "values": [9, 20]}})
    filtered = es.particle_filter(known, 1000, 2, seed=1)
    runs = filtered.forecast([2, 3.5], observe=True)
    assert (runs["X"][:, 0] == 20).all() and (runs["n"] == runs["X"]).all()
    assert_mean(runs["X"][:, 1], 20 + 1.5 * 9)
    assert filtered.forecast([3], runs=5)["X"].shape == (5, 1)
    with pytest.raises(es.ModelError, match="begins at the last row"):
        filtered.forecast([1, 3])


def test_a_forecast_keeps_the_weather_that_the_data_revealed():
    varying = ARRIVALS.replace(
        parameters={},
        noise={"c": {"law": "choice(1, 100)", "every": 2}},
        observed={"n": {"law": "poisson(e0)", "times": [1], "values": [95]}},
    )
    gains = es.particle_filter(varying, 400, 1, seed=1).forecast([1, 2, 3])["X"].diff("time").values
    assert gains[:, 0].min() > 50
    assert_mean(gains[:, 1] > 50, 0.5)


def test_a_row_that_no_particle_can_give_is_named():
    falling = ARRIVALS.replace(observed={"n": {"law": "exactly(X)", "times": [1, 2, 3], "values": [9, 4, 30]}})
    with pytest.raises(es.SimulationError, match=r"t = 2.*observed.n = 4 \(row 2\).*more particles"):
        es.particle_filter(falling, 200, 2, seed=1)
    floored = falling.replace(observed={"n": {**falling.observed["n"], "floor": 1e-9}})
    assert es.particle_filter(floored, 200, 2, seed=1).data["conditional_log_likelihood"][1] == pytest.approx(
        math.log(1e-9)
    )


def test_a_table_stands_in_for_the_models_own():
    given = es.particle_filter(ARRIVALS, 300, 20, seed=1, data={"time": [1, 3], "n": [4, 11]})
    assert_near(given, stats.poisson.logpmf([4, 11], [4.5, 9]).sum())
    with pytest.raises(es.ModelError, match="has no data"):
        es.particle_filter(es.load("sir"))


def test_threads_do_not_matter_and_the_result_is_told_drawn_and_stored(tmp_path):
    one, two = (es.particle_filter(REPORTED, 2500, 3, seed=1, threads=n) for n in (1, 2))
    assert one == two == pickle.loads(pickle.dumps(one)) and one.data.identical(two.data)
    assert es.particle_filter(REPORTED, 2500, 1, seed=1, threads=2).log_likelihood == pytest.approx(
        es.particle_filter(REPORTED, 2500, 1, seed=1, threads=1).log_likelihood, abs=0
    )
    assert json.loads(json.dumps(one.to_dict()))["log_likelihood"] == one.log_likelihood and "2,500" in repr(one)
    assert one.plot(Figure().subplots(), "found").lines[-1].get_ydata().tolist() == [2, 11, 3, 7]
    es.save_result(one.data, tmp_path / "f.nc")
    assert es.load_result(tmp_path / "f.nc").equals(one.data)


@pytest.mark.long
def test_workers_do_not_matter():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        here, far = (es.particle_filter(REPORTED, 1500, 4, seed=1, executor=e) for e in (None, pool))
    assert here == far and here.data.identical(far.data)


def test_memory_does_not_grow_with_the_series():
    def peak(rows):
        entry = {"law": "poisson(e0)", "times": np.arange(1, rows + 1), "values": [9] * rows}
        subject = ARRIVALS.replace(observed={"n": entry})
        tracemalloc.start()
        es.particle_filter(subject, 10_000, 1, seed=1, threads=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(2)
    assert peak(100) < 1.2 * peak(10)


def test_a_forecast_filters_each_draw_of_the_parameters():
    """Given 8 reports, X is 8 and a Poisson number that were missed."""
    once = ARRIVALS.replace(observed={"n": {"law": "binomial(e0, rho)", "times": [1], "values": [8]}})
    runs = es.particle_filter(once, 20_000, 1, seed=1).forecast([1, 2], 400, parameters={"c": [8, 24]})
    for c in (8, 24):
        own = runs["X"].values[runs["c"].values == c]
        assert len(own) == 200
        assert_mean(own[:, 0], 8 + c / 2)
        assert_mean(own[:, 1] - own[:, 0], c)


def test_a_particle_with_no_events_has_no_weight_under_a_lognormal_law():
    entry = {"law": "lognormal(meanlog = log(e0), sdlog = 0.3)", "times": [0.1], "values": [1.5]}
    counts = np.arange(1, 30)
    truth = math.log(stats.poisson.pmf(counts, 0.9) @ stats.lognorm.pdf(1.5, 0.3, scale=counts))
    assert_near(es.particle_filter(ARRIVALS.replace(observed={"n": entry}), 500, 20, seed=1), truth)
