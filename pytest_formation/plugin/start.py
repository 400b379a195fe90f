"""Turns `--dut` into a session, and registers the hooks that serve it."""

from functools import partial
from typing import Any

import pytest

from ..errors import FormationError, InputError
from . import fixtures
from .cases import Cases
from .collection import Collection
from .operator import ask_operator
from .options import read_options
from .run import SingleRun
from .safety import Safety
from .session import SESSION, Session

# Set by a command that runs the collected tests itself, and keeps its own records.
DRIVEN = "formation-driver"

_MARKERS = (
    "spec(*globs): the test measures these table entries, and gets a case for each of their conditions",
)


def start(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)
    drivers: list[Any] = [p for p in config.pluginmanager.get_plugins() if getattr(p, "name", "") == DRIVEN]
    try:
        config.stash[SESSION] = session = Session(read_options(config), partial(ask_operator, config))
        config.add_cleanup(session.close)
        plugins = {"collection": Collection(config, session), "cases": Cases(session), "fixtures": fixtures}
        if not _only_looks(config):
            session.open()
            plugins["safety"] = Safety(session)
            if not drivers:
                plugins["run"] = SingleRun(config, session)
    except FormationError as error:
        if drivers:
            drivers[0].error = error
            raise pytest.UsageError from None
        if isinstance(error, InputError):
            raise pytest.UsageError(str(error)) from None
        pytest.exit(str(error), returncode=pytest.ExitCode.TESTS_FAILED)
    for name, plugin in plugins.items():
        config.pluginmanager.register(plugin, f"formation-{name}")


def _only_looks(config: pytest.Config) -> bool:
    listing = ("collectonly", "showfixtures", "show_fixtures_per_test", "markers", "setupplan", "cacheshow")
    return any(getattr(config.option, name, None) for name in listing)
