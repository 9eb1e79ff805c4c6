import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of measurements and published results."""
    if not os.environ.get("SKYHAUL_DATA"):
        pytest.skip("SKYHAUL_DATA is not set")
    return Path(os.environ["SKYHAUL_DATA"])
