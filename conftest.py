"""The project's own tests drive the plugin through pytester, and through processes of its own."""

import os
import shutil
import uuid

import pytest

pytest_plugins = ["pytester"]

# Each of those would otherwise compile the package, and start BLAS threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def own_locks(tmp_path_factory, monkeypatch):
    """No test meets another's lock or note. A watchdog that is still trying ends with the folder."""
    folder = tmp_path_factory.getbasetemp() / f"locks-{uuid.uuid4().hex}"
    monkeypatch.setenv("FORMATION_LOCKS", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)
