"""The pytest plugin. Without `--dut` it imports nothing more, and takes no option that is not given to it."""

from argparse import Namespace
from collections.abc import Generator, Iterable
from itertools import pairwise
from typing import Any

import pytest

# The exit status that the verdict calls for.
STATUS = pytest.StashKey[int]()
_GROUP = "formation"


def _valued(metavar: str, help: str, default: str | None = None) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "default": default}


def _repeatable(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": f"{help}; repeatable", "action": "append", "default": []}


def _flag(help: str) -> dict[str, Any]:
    return {"help": help, "action": "store_true", "default": False}


# A second name is for a project that has an option of its own by the first.
_OPTIONS = {
    "--dut --dut-part": _valued("PART", "test this part: a name, an ordering code, or a part's folder"),
    "--station --dut-station": _valued("FILE", "the bench (default: $FORMATION_STATION, then station.toml)"),
    "--simulate --dut-simulate": _flag("simulate, even where there is a station file"),
    "--dut-plan": _valued("NAME", "full (default), production, curves or application"),
    "--dut-spec": _repeatable("GLOB", "only these entries"),
    "--dut-serial": _valued("TEXT", "the unit's serial number", ""),
    "--dut-lot": _valued("TEXT", "the unit's lot", ""),
    "--dut-results": _valued("DIR", "where runs are kept (default: results)", "results"),
    "--dut-resume": _valued("FOLDER", "finish this aborted run, measuring only the cases that it lacks"),
    "--dut-stress": _flag("on hardware, allow entries beyond the maximum ratings"),
    "--dut-record": _valued("FILE", "record all instrument traffic in this new file"),
    "--dut-replay": _valued("FILE", "run against a recording, with no bench; marked as simulated"),
    "--dut-operator": _valued("TEXT", "who is testing (default: the login name)"),
    "--dut-limits": _valued("FILE", "the site's own limits and bins"),
    "--dut-guard-band": _valued("RULE", "none, ilac-g8 or z540.3 (default: the limits file's)"),
    "--dut-keep-going": _flag("in production, test on after the first failure"),
    "--dut-all-cases": _flag("in production, also the cases that a part leaves out"),
    "--dut-site": _repeatable(
        "SERIAL@STATION", "in production, test this unit on this station, beside others"
    ),
    "--sim-seed": _valued("N", "which specimen is simulated (default: 0)"),
    "--sim-lab": _valued("NAME", "ordinary (default), harsh, ideal, or a file of changes to ordinary"),
    "--sim-model": _valued("FILE[:SUBCKT]", "simulate this SPICE subcircuit as the part; needs ngspice"),
    "--sim-pins": _valued("PIN,PIN,...", "the part's pins, in the order of that subcircuit's nodes"),
    "--sim-set": _repeatable("SPEC=VALUE", "make this entry's true value VALUE, in the entry's unit"),
    "--sim-fault": _repeatable("FAULT", "empty, open:PIN, short:PIN, stuck-open:RELAY or stuck-closed:RELAY"),
}
_NAMES = {name: names for names in _OPTIONS for name in names.split()}


def settings(config: pytest.Config) -> Namespace:
    """The value of each of our options, whatever the project has called its own."""
    ours, theirs = _declared(config._parser, ours=True), _declared(config._parser, ours=False)
    taken, values = {option.dest for option in theirs.values()}, Namespace()
    for names, details in _OPTIONS.items():
        dest = _dest(names)
        source = next(
            (ours[name].dest for name in names.split() if name in ours), "" if dest in taken else dest
        )
        setattr(values, dest, getattr(config.option, source, details["default"]))
    # Whoever types --simulate must not find a real bench powered.
    values.simulate |= "--simulate" in config.invocation_params.args
    values.taken = [names.split() for names in _OPTIONS if names.split()[0] in theirs]
    return values


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    """Loaded by a conftest's `pytest_plugins`, we are too late for the next hook."""
    if any(name.endswith("conftest.py") for name, _ in pluginmanager.list_name_plugin()):
        _add(parser, _NAMES)


@pytest.hookimpl(wrapper=True)
def pytest_load_initial_conftests(
    early_config: pytest.Config, parser: pytest.Parser, args: list[str]
) -> Generator[None, None, None]:
    """The project's options come first, and ours are added only as the command line needs them."""
    early = early_config.known_args_namespace
    if any(arg.partition("=")[0] == "--dut" for arg in args):
        # Until then pytest takes the value in `--dut myamp` for a path, and would look for conftests there.
        for name, value in pairwise(args):
            if name in _NAMES and "metavar" in _OPTIONS[_NAMES[name]] and value in early.file_or_dir:
                early.file_or_dir.remove(value)
    yield
    # Parsing unpacks @files. It takes an unknown option with a space in its value for a path.
    known, unknown = parser.parse_known_and_unknown_args(args)
    _add(parser, _NAMES if early.help else [arg.partition("=")[0] for arg in (*unknown, *known.file_or_dir)])


# Before pytest-xdist, which then starts a worker for each site.
@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, object, object]:
    option, ours = config.option, settings(config)
    if ours.dut is not None and ours.dut_site and not hasattr(config, "workerinput"):
        if not hasattr(option, "numprocesses"):
            raise pytest.UsageError("--dut-site needs pytest-xdist, which is turned off")
        option.numprocesses = option.numprocesses or len(ours.dut_site)
        option.dist, option.maxworkerrestart = "each", "0"
    # No plugin that forgives failures may turn a bad unit's status into 0.
    return (yield) or config.stash.get(STATUS, pytest.ExitCode.OK)


# Before allure-pytest, which may be told to erase its folder.
@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    ours = settings(config)
    config.pluginmanager.register(_Defaults(config, ours))
    if ours.dut is not None and not config.option.help:
        from .start import start

        start(config, ours)


class _Defaults:
    """Lets `getoption` answer for our options that were not given, until a conftest defines one itself."""

    def __init__(self, config: pytest.Config, ours: Namespace) -> None:
        self._config = config
        self._lent = {_dest(names) for names in _OPTIONS} - vars(config.option).keys()
        for name, names in _NAMES.items():
            for key in (name, _dest(names)):
                vars(config.option).setdefault(key, getattr(ours, _dest(names)))

    def pytest_plugin_registered(self, plugin: object) -> None:
        if hasattr(plugin, "pytest_addoption"):
            for option in _declared(self._config._parser, ours=False).values():
                if option.dest in self._lent:
                    self._lent.remove(option.dest)
                    setattr(self._config.option, option.dest, getattr(option, "default", None))


def _add(parser: pytest.Parser, wanted: Iterable[str]) -> None:
    taken = _declared(parser, ours=False) | _declared(parser, ours=True)
    dests = {option.dest for option in taken.values()}
    for names in dict.fromkeys(_NAMES[name] for name in wanted if name in _NAMES):
        if free := [name for name in names.split() if name not in taken]:
            dest = f"{_GROUP}_" * (_dest(names) in dests) + _dest(names)
            group = parser.getgroup(_GROUP, "datasheet tests (pytest-formation)")
            group.addoption(*free, dest=dest, **_OPTIONS[names])


def _declared(parser: pytest.Parser, *, ours: bool) -> dict[str, Any]:
    """Options by name: ours, or everyone else's."""
    groups = (group for group in (*parser._groups, parser._anonymous) if (group.name == _GROUP) == ours)
    return {name: option for group in groups for option in group.options for name in option.names()}


def _dest(names: str) -> str:
    return names.split()[0].removeprefix("--").replace("-", "_")
