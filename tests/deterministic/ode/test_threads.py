import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import episeason as es
from compartments.expressions import graph
from deterministic.ode.stepping import Equations, Stalled, steps


@pytest.fixture
def pool():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(6) as threads:
        yield threads
    sys.setswitchinterval(interval)


def test_threads_share_equal_nodes(pool):
    first, *others = pool.map(lambda _: [graph.literal(k + 0.123) * graph.T for k in range(5000)], range(6))
    assert all(nodes == first for nodes in others)


def test_threads_get_the_serial_solutions_and_leave_the_warning_filters_alone(pool):
    def solve(k):
        return es.solve(es.load(("sir", "seir", "sirs")[k % 3]).with_values(i0=k + 1), [0, 0.5, 1])

    solve(0)
    filters = list(warnings.filters)
    together = list(pool.map(solve, range(18)))
    assert warnings.filters == filters
    assert all(result.identical(solve(k)) for k, result in enumerate(together))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate", ["X^2", "exp(X)"])
def test_a_failing_solver_raises_our_error_and_no_warning(rate):
    with pytest.raises(es.SimulationError):
        es.solve(es.Model(compartments={"X": 1}, events={"e": {"rate": f"{rate} * X^2", "change": {"X": 1}}}), [0, 5])


@pytest.mark.filterwarnings("error")
def test_a_step_that_lsoda_cannot_take_raises_no_warning():
    no_tolerance = Equations(lambda t, y: [1.0], np.abs, 1e-10)
    with pytest.raises(Stalled):
        list(steps(no_tolerance, np.zeros(1), [(0.0, 1.0, 1.0)]))
