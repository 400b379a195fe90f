import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(file.parent for file in HERE.glob("*/surface.json"))

# A stored part's tests run only under --dut.
collect_ignore = [folder.name for folder in RELEASES]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A release's version. Its samples are copied to where `user_pytest` and `user_formation` run."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    return request.param.name


@pytest.fixture(scope="session")
def surface():
    return SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))
