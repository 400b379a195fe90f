"""A bench as its station file describes it: instruments, and the ports by which load boards know them."""

import importlib.util
import itertools
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

from ..drivers.catalog import InstalledModel, find_model
from ..errors import InputError, nearest
from ..files import read_toml
from .file import CellHolder, InstrumentTable, StationFile

STATION_VARIABLE = "FORMATION_STATION"
STATION_FILE = "station.toml"
_REFERENCE_FILE = "reference_station.toml"
# A bench has one of each, so the first has no number.
_SINGLE_ROLES = ("switch", "chamber")
_VISA_LIBRARIES = {"auto": "", "vendor": "@ivi", "pyvisa-py": "@py", "@ivi": "@ivi", "@py": "@py"}


class Port(NamedTuple):
    instrument: str
    # From 1, as on the front panel.
    channel: int


@dataclass(frozen=True, eq=False)
class Instrument:
    name: str
    model: InstalledModel
    settings: InstrumentTable

    @property
    def address(self) -> str:
        return self.settings.address


@dataclass(frozen=True, eq=False)
class Station:
    path: Path
    file: StationFile
    name: str
    instruments: Mapping[str, Instrument]
    ports: Mapping[str, Port]
    driver_folders: tuple[Path, ...]
    plan: str | None
    fallback: bool
    # Which of the part's load boards is fitted. None means its first.
    board: str | None
    # As `pyvisa.ResourceManager` takes it.
    visa_library: str
    mains_hertz: int
    control_port: int | None
    serial_ports: Mapping[str, str]

    def model_at(self, port: str) -> InstalledModel:
        return self.instruments[self.ports[port].instrument].model

    def ports_of(self, instrument: str) -> list[str]:
        """In the order of its channels."""
        mine = (name for name, port in self.ports.items() if port.instrument == instrument)
        return sorted(mine, key=lambda name: self.ports[name].channel)

    def holder(self, port: str) -> CellHolder:
        return self.file.cells.get(port, CellHolder())

    def only_serial_port(self, name: str) -> "Station":
        """As if the station held nothing else. Modules can run while the instruments do other work."""
        ports = {name: self.serial_ports[name]}
        options = {key: table for key, table in self.file.serial_options.items() if key.casefold() == name}
        kept = {"name": self.name, "serial_ports": ports, "serial_options": options}
        emptied: dict[str, object] = {"instruments": {}, "ports": {}, "cells": {}}
        return station_from(self.file.model_copy(update=kept | emptied), self.path)

    def calibration_warnings(self) -> list[str]:
        """One for each instrument that is past its date, and whose accuracy can no longer be relied on."""
        return [
            f"the calibration of {name} was due on {due}, so its stated uncertainty may not hold"
            for name, each in self.instruments.items()
            if (due := each.settings.calibration_due) is not None and due < date.today()
        ]


def load_station(path: Path | str) -> Station:
    return station_from(read_toml(path, StationFile), Path(path))


def station_from(file: StationFile, path: Path) -> Station:
    """`path` is where the file's own relative paths start from, and what errors name."""
    try:
        folders = tuple((path.parent / Path(each).expanduser()).resolve() for each in file.driver_folders)
        instruments = _instruments(file, folders)
        ports = _ports(instruments, file.ports)
        _check_cells(file.cells, ports, instruments)
        return Station(
            path=path.resolve(),
            file=file,
            name=file.name.strip() or path.stem,
            instruments=instruments,
            ports=ports,
            driver_folders=folders,
            plan=file.plan,
            fallback=file.fallback,
            board=file.board,
            visa_library=_visa_library(file.visa, path.parent),
            mains_hertz=file.mains_hertz,
            control_port=file.control_port,
            serial_ports={name.casefold(): port for name, port in file.serial_ports.items()},
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def reference_station() -> Station:
    """The bench that the built-in load boards were designed for."""
    return load_station(reference_station_file())


def reference_station_file() -> Path:
    for point in entry_points(group="pytest_formation.instruments", name="builtin"):
        spec = importlib.util.find_spec(point.module)
        for place in (spec and spec.submodule_search_locations) or ():
            if (Path(place) / _REFERENCE_FILE).is_file():
                return Path(place) / _REFERENCE_FILE
    raise InputError(f"{_REFERENCE_FILE} is not installed; install pytest-formation again")


def find_station(option: Path | str | None, root: Path) -> Station | None:
    """The station named by the option, else by the environment, else the one in `root`, if there is one."""
    if option is not None:
        if not str(option).strip():
            raise InputError("--station: the file name is empty")
        return load_station(Path(option).expanduser())
    if named := os.environ.get(STATION_VARIABLE, "").strip():
        try:
            return load_station(Path(named.strip('"')).expanduser())
        except InputError as error:
            raise InputError(f"{error} (named by {STATION_VARIABLE})") from None
    # Overlooking a station file would simulate in its place, so a near miss counts or is refused.
    found = {name.casefold(): root / name for name in sorted(os.listdir(root))}  # noqa: PTH208
    if STATION_FILE in found:
        return load_station(found[STATION_FILE])
    if misnamed := found.get(f"{STATION_FILE}.txt"):
        raise InputError(f"{misnamed}: the editor added '.txt'; rename the file to {STATION_FILE}")
    return None


def _instruments(file: StationFile, folders: tuple[Path, ...]) -> dict[str, Instrument]:
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"driver_folders: {folder} is not a folder; give its path from this file")
    if not file.instruments and not file.serial_ports:
        raise InputError("instruments: there is none; add an [instruments.NAME] with a model and an address")
    found: dict[str, Instrument] = {}
    for typed, table in file.instruments.items():
        name = typed.strip().casefold()
        if name in found:
            raise InputError(f"instruments: '{name}' is given twice; rename one")
        for other in found.values():
            if other.address.casefold() == table.address.casefold():
                raise InputError(f"instruments.{typed}.address: {other.name} has it too; give each its own")
        try:
            found[name] = Instrument(name, find_model(table.model, folders), table)
        except InputError as error:
            raise InputError(f"instruments.{typed}.model: {error}") from None
        known = [*found[name].model.options, "remember_settings"]
        for option in table.options.keys() - known:
            raise InputError(f"instruments.{typed}.options: unknown key '{option}'; {nearest(option, known)}")
    return found


def _port_names(role: str) -> Iterator[str]:
    for number in itertools.count(1):
        yield role if number == 1 and role in _SINGLE_ROLES else f"{role}{number}"


def _ports(instruments: Mapping[str, Instrument], chosen: Mapping[str, str]) -> dict[str, Port]:
    """The chosen ports, and then each other channel on the lowest free port of its role."""
    ports: dict[str, Port] = {}
    for typed, target in chosen.items():
        name = typed.strip().casefold()
        try:
            port = _chosen_port(instruments, name, target)
        except InputError as error:
            raise InputError(f"ports.{typed}: {error}") from None
        if name in ports or port in ports.values():
            raise InputError(f"ports.{typed}: this port or '{target}' is given twice; keep one")
        ports[name] = port
    for instrument in instruments.values():
        for channel in range(1, instrument.model.channels + 1):
            if Port(instrument.name, channel) not in ports.values():
                free = next(name for name in _port_names(instrument.model.role) if name not in ports)
                ports[free] = Port(instrument.name, channel)
    return ports


def _chosen_port(instruments: Mapping[str, Instrument], name: str, target: str) -> Port:
    owner, _, number = (part.strip() for part in target.casefold().partition(":"))
    if owner not in instruments:
        raise InputError(f"there is no instrument '{owner}'; {nearest(owner, instruments)}")
    model = instruments[owner].model
    names = list(itertools.islice(_port_names(model.role), 99))
    if name not in names:
        raise InputError(f"{owner} is a {model.name}, which cannot be this port; {nearest(name, names[:9])}")
    if number and not (re.fullmatch(r"[0-9]{1,3}", number) and 1 <= int(number) <= model.channels):
        raise InputError(
            f"{owner} has no channel '{number}'; write '{owner}:1' to '{owner}:{model.channels}'"
        )
    return Port(owner, int(number or 1))


def _check_cells(
    cells: Mapping[str, CellHolder], ports: Mapping[str, Port], instruments: Mapping[str, Instrument]
) -> None:
    models = {name: instruments[port.instrument].model for name, port in ports.items()}
    smus = [name for name, model in models.items() if model.role == "smu"]
    free = [name for name, model in models.items() if "resistance" in model.ranges]
    for port, holder in cells.items():
        if port not in smus:
            raise InputError(f"cells.{port}: that is no SMU's port; {nearest(port, smus)}")
        if holder.thermistor:
            if (meter := holder.thermistor.meter) not in free:
                raise InputError(
                    f"cells.{port}.thermistor.meter: '{meter}' is not the port of a free meter that reads "
                    f"ohms, and each thermistor needs its own; {nearest(meter, free)}"
                )
            free.remove(meter)


def _visa_library(typed: str, home: Path) -> str:
    if (known := _VISA_LIBRARIES.get(typed.strip().casefold())) is not None:
        return known
    if (home / typed).is_file():
        return str((home / typed).resolve())
    raise InputError(f"visa: '{typed}' is no VISA library; {nearest(typed, list(_VISA_LIBRARIES)[:3])}")
