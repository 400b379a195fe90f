"""What programs may rely on, as plain data: names, signatures, fixtures, options and commands.

Names are looked up as a program would, by importing them. So a module may re-export them from a new home.
"""

import ast
import enum
import gc
import inspect
import io
import json
import os
import pkgutil
import re
import sys
from contextlib import redirect_stdout, suppress
from functools import cache, reduce
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import griffe

# The lists say what to store of a new release. Old releases are checked against what was stored.
WHOLE_MODULES = [
    "",
    ".analysis.cycling",
    ".bench.roles",
    ".circuit.blocks",
    ".clock",
    ".results.run",
    ".results.stdf",
    ".testplans.ad8450.charger",
    ".testplans.cn0352.rs485",
]
# A class that is named alone stands for all of its public members.
NAMES = {
    ".bench.driver": "Driver",
    ".circuit.behaviour": "Comparator",
    ".circuit.form": "across form",
    ".circuit.netlist": "When Circuit.resistor Circuit.capacitor Circuit.diode Circuit.join Circuit.current "
    "Circuit.clipped_current Circuit.signal Circuit.clipped Circuit.excess Circuit.outside Circuit.selected "
    "Circuit.noise Circuit.behaviours",
    ".cycling": "Channel Sample Job.name Job.data",
    ".instruments.dmm_driver": "DmmDriver",
    ".instruments.dmm_twin": "ScpiDmmTwin",
    ".instruments.smu_driver": "SmuChannel SmuDriver",
    ".simulation.scpi": "command",
    ".simulation.specimen": "Specimen.__getitem__ Specimen.ratio Specimen.range Specimen.number "
    "Specimen.follow",
    ".simulation.table_amplifier": "TableAmplifier",
}
SOURCE = "force_voltage voltage current in_compliance forced off"
FIXTURE_CALLS = {
    "dut": "connect disconnect force force_current release volts close open ground reset power set_rails "
    "power_off rails rail_voltage rail_current rating set_temperature temperature wait smu dmm supply "
    "generator scope component traces traces.append",
    "smu": f"{SOURCE} force_current",
    "supply": SOURCE,
    "dmm": "voltage",
    "generator": "sine square ramp pulse fire off",
    "scope": "capture channel",
    "chamber": "go_to temperature",
    "switch": "close open",
    "entry": "conditions expected",
    "shared": "across",
    "check": "",
    "record": "",
    "cycler": "",
}
DRIVER_CALLS = ["link.query", "link.numbers", "link.block", "shared.within"]
VALUE = "value"


@cache
def _source(module):
    """A module as griffe reads it, wherever its file is."""
    path = Path(import_module(module).__file__)
    return griffe.visit(module, path, path.read_text(encoding="utf-8"))


def _defined(scope):
    return [name for name, member in scope.members.items() if not member.is_alias and name[0] != "_"]


def _members(cls):
    """Inherited ones too, and those that only `__init__` sets."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pytest_formation")]
    return sorted({name for base in ours for name in _defined(_source(base.__module__)[base.__qualname__])})


class _Text(str):
    __repr__ = str.__str__


def _default(value):
    """By value, so that a constant may be renamed. `...` stands for one that is no literal."""
    if value is inspect.Parameter.empty:
        return value
    try:
        ast.literal_eval(repr(value))
    except (ValueError, SyntaxError):
        return _Text("...")
    return value


def _signature(target, unbound=False):
    parameters = list(inspect.signature(target).parameters.values())[unbound:]
    plain = [each.replace(annotation=each.empty, default=_default(each.default)) for each in parameters]
    return str(inspect.Signature(plain))


def _describe(owner, name):
    if inspect.isclass(owner) and not hasattr(owner, name) and name in _members(owner):
        return VALUE
    target = getattr(owner, name)
    if inspect.isclass(target):
        # Those have Python's constructors, whose signatures vary with its version.
        foreign = issubclass(target, enum.Enum | BaseException) or getattr(target, "_is_protocol", False)
        return VALUE if foreign else _signature(target)
    if not inspect.isroutine(target) or inspect.ismethoddescriptor(target):
        return VALUE
    return _signature(target, inspect.isclass(owner) and _takes_self(owner, name))


def _takes_self(cls, name):
    return inspect.isfunction(inspect.getattr_static(cls, name))


def _demands(cls):
    """What a user's own class must write. One more would break it."""
    if getattr(cls, "_is_protocol", False):
        return _members(cls)
    return sorted(getattr(cls, "__abstractmethods__", ()))


def describe(path):
    """`module:Name.member` as a signature, or `value`. None if a program would no longer find it."""
    module, _, dotted = path.partition(":")
    try:
        if not dotted:
            return import_module(module) and VALUE
        *owners, name = dotted.split(".")
        owner = reduce(getattr, owners, import_module(module))
        if name == "<demands>":
            return " ".join(_demands(owner))
        if name == "<errors>":
            errors = import_module("pytest_formation").FormationError, *_errors(), ValueError
            return " ".join(sorted({base.__name__ for base in errors if issubclass(owner, base)}))
        return _describe(owner, name)
    except (ImportError, AttributeError):
        return None


def _errors():
    package = import_module("pytest_formation")
    offered = [getattr(package, name) for name in package.__all__]
    return [each for each in offered if inspect.isclass(each) and issubclass(each, Exception)]


def _paths(module, name):
    yield f"{module}:{name}"
    if "." not in name and inspect.isclass(cls := getattr(import_module(module), name)):
        yield from (f"{module}:{name}.{member}" for member in _members(cls))
        if issubclass(cls, Exception):
            yield f"{module}:{name}.<errors>"
        else:
            yield f"{module}:{name}.<demands>"


def documented_names():
    methods = import_module("pytest_formation.methods")
    whole = [*WHOLE_MODULES, *(f".methods.{each.name}" for each in pkgutil.iter_modules(methods.__path__))]
    paths = []
    for suffix in [*whole, *NAMES]:
        module = f"pytest_formation{suffix}"
        offered = getattr(import_module(module), "__all__", None) or _defined(_source(module))
        for name in NAMES[suffix].split() if suffix in NAMES else offered:
            paths += _paths(module, name)
    found = {path: describe(path) for path in sorted(paths)}
    if lost := [path for path, description in found.items() if description is None]:
        raise LookupError(lost)
    return found


def _function(signature):
    return griffe.visit("api", Path("api.py"), f"def call{signature}: ...")


def breaks(stored, present):
    """A line for each way in which a program that was written against `stored` would now fail."""
    found = []
    for path, old in stored.items():
        new = present.get(path)
        if new is None:
            found.append(f"{path} is gone")
        elif path.endswith("<demands>"):
            found += [f"{path}: now also {name}" for name in set(new.split()) - set(old.split())]
        elif path.endswith("<errors>"):
            found += [f"{path}: no longer a {name}" for name in set(old.split()) - set(new.split())]
        elif (old == VALUE) != (new == VALUE):
            found.append(f"{path} was {old}, and is {new}")
        elif old != new:
            changes = griffe.find_breaking_changes(_function(old), _function(new))
            found += [f"{path}: {change.kind.value}: {old} became {new}" for change in changes]
    return found


PROBE = f"""
import runpy
import pytest

@pytest.mark.spec("amp.offset")
def test_probe(request, entry, record):
    runpy.run_path({__file__!r})["store_fixture_calls"](request)
    record(0.0)
"""


def store_fixture_calls(request):
    """`PROBE` calls this under `--dut`, as only there can these objects be had without knowing their home."""
    from pytest_formation.bench.driver import Driver

    found = {}

    def note(path, target):
        with suppress(AttributeError):
            target = reduce(getattr, path.split(".")[1:], target)
            found[path] = _signature(target) if callable(target) else VALUE

    for fixture, calls in FIXTURE_CALLS.items():
        for path in [fixture, *(f"{fixture}.{call}" for call in calls.split())]:
            note(path, request.getfixturevalue(fixture))
    driver = next(each for each in gc.get_objects() if Driver in type(each).__mro__)
    for call in DRIVER_CALLS:
        note(f"driver.{call}", driver)
    Path("fixture_calls.json").write_text(json.dumps(found), encoding="utf-8")


def fixtures_in(listing, plugin=""):
    """From `pytest --fixtures`."""
    _, *sections = re.split(r"^-+ fixtures defined from ", listing, flags=re.M)
    ours = "".join(section for section in sections if section.startswith(plugin))
    return sorted(re.findall(r"^(\w+)(?: \[\w+ scope\])? -- ", ours, re.M))


def options_in(text):
    """From `pytest --help`. One that takes a value ends in `=`."""
    heads = re.findall(r"^  (-\S.*?)(?:  |$)", text, re.M)
    return sorted(name for head in heads for name in re.findall(r"(?:^|, )(--[\w-]+=?)", head))


def _help(*words):
    main = entry_points(group="console_scripts")["formation"].load()
    with (
        patch.object(sys, "argv", ["formation", *words, "--help"]),
        # So wide that no description wraps, and starts a line with an option that it mentions.
        patch.dict(os.environ, COLUMNS="500"),
        redirect_stdout(io.StringIO()) as output,
        suppress(SystemExit),
    ):
        main()
    return re.sub(r"\x1b\[[\d;]*m|[│─╭╮╰╯]", "", output.getvalue())


def commands(*words):
    """Each command's `--help`: its options, those that it needs, and its arguments."""
    text = _help(*words)
    if listed := re.search(r"^\W*Commands\W*?\n(.*)", text, re.M | re.S):
        names = re.findall(r"^ {1,2}([a-z][\w-]*)  ", listed[1], re.M)
        return {key: value for name in names for key, value in commands(*words, name).items()}
    lines = re.findall(r"^[ *]*((?:--?[\w-]+[,/ ]*)+)(.*)", text, re.M)
    options = [(name, rest) for head, rest in lines for name in re.findall(r"--?[\w-]+", head)]
    # Typer's versions write PART or {part}. An argument's name is no part of a call.
    arguments = re.search(r"Usage: .*\[OPTIONS\](.*)", text)[1].split()
    return {
        " ".join(words): {
            "options": " ".join(sorted(name for name, _ in options)),
            "required": " ".join(sorted(name for name, rest in options if "[required]" in rest)),
            "arguments": [
                ("optional" if each[0] == "[" else "one") + "..." * ("..." in each) for each in arguments
            ],
        }
    }


def command_breaks(stored, present):
    found = []
    for name, old in stored.items():
        if (new := present.get(name)) is None:
            found.append(f"{name} is gone")
            continue
        found += [f"{name} lost {each}" for each in set(old["options"].split()) - set(new["options"].split())]
        found += [
            f"{name} needs {each}" for each in set(new["required"].split()) - set(old["required"].split())
        ]
        (least, most), (now_least, now_most) = _counts(old["arguments"]), _counts(new["arguments"])
        if now_least > least or now_most < most:
            found.append(f"{name} took the arguments {old['arguments']}, and takes {new['arguments']}")
    return found


def _counts(arguments):
    most = float("inf") if any(each.endswith("...") for each in arguments) else len(arguments)
    return sum(each.startswith("one") for each in arguments), most
