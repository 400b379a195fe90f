"""Turns `--dut` into a session, and registers the hooks that serve it."""

from functools import partial
from typing import Any

import pytest

from ..errors import FormationError, InputError
from . import cycler, fixtures
from .cases import Cases
from .collection import Collection
from .operator import ask_operator
from .options import Options, read_options
from .pacing import Pacing
from .run import SingleRun
from .safety import Safety
from .session import SESSION, Session
from .workers import SharedRun, Worker, check_sharing, is_controller, worker_input

# Set by a command that runs the collected tests itself, and keeps its own records.
DRIVEN = "formation-driver"

_MARKERS = (
    "spec(*globs): the test measures these table entries, and gets a case for each of their conditions",
)


def start(config: pytest.Config) -> None:
    for marker in _MARKERS:
        config.addinivalue_line("markers", marker)
    drivers: list[Any] = [p for p in config.pluginmanager.get_plugins() if getattr(p, "name", "") == DRIVEN]
    given = worker_input(config) or {}
    try:
        if config.option.dut_site and not given and not _only_looks(config):
            from .sites import Sites

            config.pluginmanager.register(Sites(config), "formation-sites")
            return
        config.stash[SESSION] = session = Session(_options(config, given), partial(ask_operator, config))
        config.add_cleanup(session.close)
        plugins = {"collection": Collection(config, session), "cases": Cases(session), "fixtures": fixtures}
        plugins["cycler"] = cycler
        if not _only_looks(config):
            plugins |= _open_site(config, session, given) if "site" in given else _open(session)
            if not drivers and "site" not in given:
                plugins["run"] = _recorder(config, session, given)
    except FormationError as error:
        if drivers:
            drivers[0].error = error
            raise pytest.UsageError from None
        if isinstance(error, InputError):
            raise pytest.UsageError(str(error)) from None
        pytest.exit(str(error), returncode=pytest.ExitCode.TESTS_FAILED)
    for name, plugin in plugins.items():
        config.pluginmanager.register(plugin, f"formation-{name}")


def _options(config: pytest.Config, given: dict[str, Any]) -> Options:
    if "site" in given:
        from .sites import worker_options

        return worker_options(config, given)
    options = read_options(config)
    if is_controller(config) and not _only_looks(config):
        check_sharing(config, options)
    return options


def _open(session: Session) -> dict[str, Any]:
    session.open()
    plugins: dict[str, Any] = {"safety": Safety(session)}
    if plan := session.options.production:
        plugins["pacing"] = Pacing(session, plan)
    return plugins


def _open_site(config: pytest.Config, session: Session, given: dict[str, Any]) -> dict[str, Any]:
    from .sites import AbsentSite, Site

    try:
        return _open(session) | {"run": Site(config, session, given)}
    except FormationError as error:
        return {"run": AbsentSite(error)}


def _recorder(config: pytest.Config, session: Session, given: dict[str, Any]) -> object:
    if not session.options.keep_going:
        config.option.maxfail = config.option.maxfail or 1
    if given:
        return Worker(config, session, given["allure"])
    return (SharedRun if is_controller(config) else SingleRun)(config, session)


def _only_looks(config: pytest.Config) -> bool:
    listing = ("collectonly", "showfixtures", "show_fixtures_per_test", "markers", "setupplan", "cacheshow")
    return any(getattr(config.option, name, None) for name in listing)
