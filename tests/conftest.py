import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")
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
