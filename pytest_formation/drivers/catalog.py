"""The instrument models that are installed, or that a user keeps in a folder."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr

from ..errors import FormationError, InputError, nearest
from ..files import read_toml
from .driver import Driver
from .model import Model

MODEL_FILE = "instrument.toml"


class InstalledModel(Model):
    """A model, and the way to its code."""

    _package: str | None = PrivateAttr()

    @property
    def has_twin(self) -> bool:
        return (self._folder / "twin.py").is_file()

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


def find_model(name: str, folders: Iterable[Path] = ()) -> InstalledModel:
    """The model of this name, in any letter case, or the one in the folder that `name` is the path of.

    Each of `folders` holds model folders, which take precedence over the installed ones.
    """
    homes = _homes(folders)
    home = homes.get(name.strip().casefold())
    if home is None and (Path(name) / MODEL_FILE).is_file():
        home = (Path(name).resolve(), None)
    if home is None:
        raise InputError(f"unknown instrument model '{name}'; {nearest(name, model_names(folders))}")
    model = read_toml(home[0] / MODEL_FILE, InstalledModel)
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
