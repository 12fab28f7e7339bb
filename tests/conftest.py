import os
import signal
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in the workers, whose idle BLAS threads would spin against one another
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts background jobs with Ctrl-C ignored
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def outside():
    """The folder of other people's test files, which are no part of the project."""
    if not (folder := os.environ.get("EPISEASON_OUTSIDE")):
        pytest.skip("EPISEASON_OUTSIDE does not name a folder with dsmts/, sbml/ and tables/")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def shared_loops():
    """Workers take different loops to compile into the cache that they share, and so do not both compile them all."""
    from gillespie.kernel import native

    if workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
        loops = [("leap", True), ("lanes", True), ("lanes", False), ("sparse", True)]
        for name, full in loops[int(os.environ["PYTEST_XDIST_WORKER"][2:]) :: workers]:
            native.loop(name, full)
