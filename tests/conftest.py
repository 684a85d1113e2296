import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    """Run the real command in a scratch folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "simstudy", *map(str, arguments)]
        return subprocess.run(command, **{"cwd": tmp_path, "capture_output": True, "text": True, **options})

    return run
