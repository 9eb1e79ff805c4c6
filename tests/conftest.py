import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Hypothesis also draws the constants that it finds in whichever of our modules are loaded, and has no setting against
# that. A test's examples would then depend on the tests that ran before it in the same process.
providers.is_local_module_file = lambda path: False


@pytest.fixture(scope="session")
def data():
    """The folder of measurements and published results."""
    if not os.environ.get("SKYHAUL_DATA"):
        pytest.skip("SKYHAUL_DATA is not set")
    return Path(os.environ["SKYHAUL_DATA"])


@pytest.fixture
def check_cases(data):
    """Runs the outside checker on a folder of cases, with this environment's `skyhaul`. Returns the ended process."""

    def call(group):
        command = [sys.executable, data.parent / "tools/check_cases.py", data.parent / "cases" / group]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True, check=False)

    return call
