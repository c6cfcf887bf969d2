import os

import pytest
from hypothesis import HealthCheck, settings

# Seeded, and without deadlines because the first example compiles kernels.
settings.register_profile(
    "sepsat", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("sepsat")


@pytest.fixture(autouse=True, scope="session")
def _offline(request, tmp_path_factory):
    """Ocean calls D-Wave's own hosts unless it is given an endpoint, so every test has one on loopback."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEPSAT_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        if request.config.getoption("markexpr") != "hardware":
            for name in [name for name in os.environ if name.startswith("DWAVE_")]:
                patch.delenv(name)
            patch.setenv("DWAVE_API_ENDPOINT", "http://127.0.0.1:9/")
        yield
