"""From a station file to an open bus."""

from importlib import import_module
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from pytest_formation.clock import Clock
from pytest_formation.errors import InputError, nearest
from pytest_formation.station.inventory import Station

from .rs485 import Bus, Codec, Line
from .rs485.program import MODULE_IDS, NEW_MODULE_ID

# The names of the station's serial ports: to the module under test, and to modules that hold cells.
PORT, CYCLER_PORT = "cn0352", "cycler"

_ModuleId = Annotated[int, Field(ge=MODULE_IDS[0], le=MODULE_IDS[-1])]


class Options(BaseModel):
    """A port's table under `[serial_options]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    # The plan tests the first.
    modules: list[_ModuleId] = Field(default=[NEW_MODULE_ID], min_length=1)
    timeout: float = Field(default=0.5, gt=0, le=2)
    # `package.module:Class`, for firmware that speaks other frames.
    codec: str = ""


def read_options(station: Station, port: str) -> Options:
    tables = {name.casefold(): table for name, table in station.file.serial_options.items()}
    place = f"{station.path}: serial_options"
    for name in tables.keys() - station.serial_ports.keys():
        raise InputError(f"{place}: there is no serial port '{name}'; {nearest(name, station.serial_ports)}")
    table = {key.casefold(): value for key, value in tables.get(port, {}).items()}
    for key in table.keys() - Options.model_fields.keys():
        raise InputError(f"{place}.{port}: unknown key '{key}'; {nearest(key, Options.model_fields)}")
    try:
        options = Options.model_validate(table)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{place}.{port}.{fault['loc'][0]}: {fault['msg']}, not {fault['input']!r}"
        ) from None
    if len(set(options.modules)) < len(options.modules):
        raise InputError(f"{place}.{port}.modules: an ID is given twice; keep one")
    return options


def open_bus(options: Options, port: Any, clock: Clock) -> Bus:
    return Bus(Line(port, clock), _codec(options.codec) if options.codec else None)


def _codec(name: str) -> Codec:
    module, _, attribute = name.partition(":")
    try:
        codec: Codec = getattr(import_module(module), attribute)()
    except Exception as error:
        raise InputError(
            f"codec = '{name}' cannot be loaded ({error}); write package.module:Class"
        ) from error
    return codec
