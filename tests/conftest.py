import pytest
from hypothesis import HealthCheck, settings

import geostrata

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder and result."""
    out = tmp_path_factory.mktemp("démo du relevé")
    return out, geostrata.run_demo(out=out)
