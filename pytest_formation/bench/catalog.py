"""The instrument models that are installed, or that a user keeps in a folder."""

import hashlib
import importlib
import importlib.util
import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator

from ..errors import FormationError, InputError, MissingEquipment, nearest
from ..files import read_toml
from .driver import Driver

MODEL_FILE = "instrument.toml"
Role = Literal["smu", "dmm", "supply", "switch", "chamber", "scope", "generator"]


class Range(BaseModel):
    """One range and its error limits. Gains are fractions of the value; the rest are in its unit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    full_scale: float = Field(gt=0)
    gain: float = Field(ge=0)
    offset: float = Field(ge=0)
    # The part of `gain` and `offset` that two readings on this range do not share.
    linearity_gain: float = Field(default=0.0, ge=0)
    linearity_offset: float = Field(default=0.0, ge=0)
    # One standard deviation, in one power-line cycle.
    noise: float = Field(default=0.0, ge=0)
    resolution: float = Field(default=0.0, ge=0)
    # How far the range goes, as a multiple of full scale.
    reach: float = Field(default=1.0, ge=1)

    @property
    def top(self) -> float:
        return self.full_scale * self.reach * (1 + 1e-12)

    def accuracy(self, value: float) -> float:
        return self.gain * abs(value) + self.offset

    def linearity(self, value: float) -> float:
        return self.linearity_gain * abs(value) + self.linearity_offset


class Model(BaseModel):
    """One model's `instrument.toml`, and the way to its code."""

    model_config = ConfigDict(extra="forbid")

    format: Literal[1]
    title: str
    role: Role
    channels: int = Field(default=1, ge=1)
    # A regular expression to find, in any letter case, in the reply to the identity query.
    identity: str
    # The kinds of connection that the model has, the usual one first.
    interfaces: list[Literal["lan", "usb", "gpib", "serial"]] = ["lan"]
    # The keys that its driver reads from a station's `options`.
    options: list[str] = []
    ranges: dict[str, list[Range]] = {}
    # Seconds. `bus` is charged for each message, `byte` for each byte and `command` for each command.
    timing: dict[str, float] = {}
    # Whatever else the driver and the twin need.
    figures: dict[str, Any] = {}
    # The figures that no published source backs.
    unconfirmed: list[str] = []

    _folder: Path = PrivateAttr()
    _package: str | None = PrivateAttr()

    @field_validator("identity")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"not a regular expression: {error.msg}") from None
        if re.search(pattern, ""):
            raise ValueError("would match any instrument; give the model number")
        return pattern

    @field_validator("ranges")
    @classmethod
    def _lowest_first(cls, ranges: dict[str, list[Range]]) -> dict[str, list[Range]]:
        return {name: sorted(spans, key=lambda span: span.full_scale) for name, spans in ranges.items()}

    @property
    def name(self) -> str:
        return self._folder.name

    @property
    def has_twin(self) -> bool:
        return (self._folder / "twin.py").is_file()

    def range_for(self, function: str, value: float) -> Range:
        """The lowest range of `function` that holds `value`."""
        for span in self.ranges[function]:
            if abs(value) <= span.top:
                return span
        raise MissingEquipment(f"{self.name} has no {function.replace('_', ' ')} range that holds {value:g}")

    def driver_class(self) -> type[Driver]:
        found = self._load("driver", "DRIVER")
        if not issubclass(found, Driver):
            raise InputError(f"{self._folder / 'driver.py'}: DRIVER must be a subclass of Driver")
        return found

    def twin_class(self) -> type[Any]:
        """Built as `TwinClass(wiring, model)`."""
        return self._load("twin", "TWIN")

    def _load(self, module: str, attribute: str) -> type[Any]:
        path = self._folder / f"{module}.py"
        if not path.is_file():
            raise InputError(f"{path}: no such file; {self.name} needs one that sets {attribute}")
        package = self._package or _as_package(self._folder.parent)
        try:
            found = getattr(importlib.import_module(f"{package}.{self.name}.{module}"), attribute, None)
        except FormationError:
            raise
        except Exception as error:
            raise InputError(f"{path}: cannot be imported: {type(error).__name__}: {error}") from error
        if not isinstance(found, type):
            raise InputError(f"{path}: must set {attribute} to a class")
        return found


def model_names(folders: Iterable[Path] = ()) -> list[str]:
    return sorted(folder.name for folder, _ in _homes(folders).values())


def find_model(name: str, folders: Iterable[Path] = ()) -> Model:
    """The model of this name, in any letter case, or the one in the folder that `name` is the path of.

    Each of `folders` holds model folders, which take precedence over the installed ones.
    """
    homes = _homes(folders)
    home = homes.get(name.strip().casefold())
    if home is None and (Path(name) / MODEL_FILE).is_file():
        home = (Path(name).resolve(), None)
    if home is None:
        raise InputError(f"unknown instrument model '{name}'; {nearest(name, model_names(folders))}")
    model = read_toml(home[0] / MODEL_FILE, Model)
    model._folder, model._package = home
    return model


def _homes(folders: Iterable[Path]) -> dict[str, tuple[Path, str | None]]:
    roots = [*_installed(), *((Path(folder).resolve(), None) for folder in folders)]
    return {
        file.parent.name.casefold(): (file.parent, package)
        for root, package in roots
        for file in sorted(root.glob(f"*/{MODEL_FILE}"))
    }


@cache
def _installed() -> list[tuple[Path, str | None]]:
    roots: list[tuple[Path, str | None]] = []
    for point in entry_points(group="pytest_formation.instruments"):
        spec = importlib.util.find_spec(point.module)
        places = spec.submodule_search_locations if spec else None
        roots += [(Path(place), point.module) for place in places or ()]
    return roots


def _as_package(folder: Path) -> str:
    """Make a user's folder importable under a private name, so that its relative imports work."""
    name = f"_formation_instruments_{hashlib.sha256(bytes(folder)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(folder)]
        sys.modules[name] = importlib.util.module_from_spec(spec)
    return name
