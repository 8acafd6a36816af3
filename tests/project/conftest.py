import shutil

import pytest

from geostrata import run_project
from tests.project.small import write_project


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("projet d'été"))
    return folder, run_project(folder)


@pytest.fixture
def project(first_run, tmp_path):
    """A copy of the small project, with its results."""
    return shutil.copytree(first_run[0], tmp_path / "copie envoyée")
