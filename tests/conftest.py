import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import geostrata

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, worker_id):
    """A folder that all the processes of one test run see."""
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session")
def demo(shared_folder):
    """The demo's folder and result. The first process runs it, and the others find it done."""
    out = shared_folder / "démo du relevé"
    with FileLock(shared_folder / "demo.lock"):
        return out, geostrata.run_demo(out=out, workers=2)
