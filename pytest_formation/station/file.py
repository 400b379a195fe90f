"""What a station file may hold, and the spellings that it accepts."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

_SERIAL_SETTINGS = ("baud_rate", "data_bits", "parity", "stop_bits", "flow_control")
_EXAMPLES = "TCPIP::HOST::5025::SOCKET, USB::0x05E6::0x2450::SERIAL::INSTR, GPIB::22::INSTR or COM3"


def _folded(value: object) -> object:
    return value.strip().casefold() if isinstance(value, str) else value


def _folded_keys(table: dict[str, Any]) -> dict[str, Any]:
    folded = {key.strip().casefold(): value for key, value in table.items()}
    if len(folded) < len(table):
        raise ValueError("a name is given twice, in other letter case; keep one")
    return folded


def visa_address(text: str) -> str:
    """The canonical form of an address typed in any letter case, or of a serial port's own name."""
    from pyvisa import rname

    typed = text.strip()
    if port := re.fullmatch(r"(?:ASRL)?COM(\d+)(?:::INSTR)?", typed, re.IGNORECASE):
        typed = f"ASRL{port[1]}::INSTR"
    elif typed.startswith("/"):
        typed = f"ASRL{typed}::INSTR"
    # A host, a serial number and a device's path keep their case.
    words = r"^(TCPIP|GPIB|USB|ASRL)|::(SOCKET|INSTR)$"
    typed = re.sub(words, lambda word: word[0].upper(), typed, flags=re.IGNORECASE)
    try:
        parsed = rname.parse_resource_name(typed)
    except (ValueError, TypeError):
        raise ValueError(f"'{text}' is not a VISA address; write it like {_EXAMPLES}") from None
    if isinstance(parsed, rname.TCPIPSocket) and not (
        parsed.port.isdecimal() and 0 < int(parsed.port) < 65536
    ):
        raise ValueError(f"'{parsed.port}' is not a TCP port; most instruments listen on 5025")
    if isinstance(parsed, rname.TCPIPInstr) and parsed.lan_device_name.isdecimal():
        raise ValueError(f"'{text}' names a TCP port, so it must end in ::SOCKET")
    return str(parsed)


def _date(value: object) -> object:
    if value is None or isinstance(value, date):
        return value
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"'{value}' is not a date; write year, month and day, as in 2030-01-31") from None


_Folded = BeforeValidator(_folded)


class InstrumentTable(BaseModel):
    """One `[instruments.NAME]`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    model: str
    address: Annotated[str, AfterValidator(visa_address)]
    calibration_due: Annotated[date | None, BeforeValidator(_date)] = None
    # Seconds to wait for a reply, beyond the time that the command itself needs.
    timeout: float = Field(default=2.0, gt=0, le=600)
    baud_rate: int | None = Field(default=None, gt=0)
    data_bits: Literal[7, 8] | None = None
    parity: Annotated[Literal["none", "odd", "even"] | None, _Folded] = None
    stop_bits: Literal[1, 2] | None = None
    flow_control: Annotated[Literal["none", "xon_xoff", "rts_cts"] | None, _Folded] = None
    # For the model's driver.
    options: Annotated[dict[str, Any], AfterValidator(_folded_keys)] = {}

    @model_validator(mode="after")
    def _fits_its_address(self) -> Self:
        stated = [name for name in _SERIAL_SETTINGS if getattr(self, name) is not None]
        if stated and not self.address.startswith("ASRL"):
            raise ValueError(f"{stated[0]} is for a serial port, and {self.address} is none; remove it")
        return self


class Thermistor(BaseModel):
    """An NTC on a cell's case, wired straight to a meter."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    meter: Annotated[str, _Folded]
    # At 25 °C.
    ohms: float = Field(ge=1e3, le=1e5)
    beta: float = Field(ge=2000, le=6000)


class CellHolder(BaseModel):
    """One `[cells.PORT]`: how a cell is wired to that SMU."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    four_wire: bool = False
    thermistor: Thermistor | None = None


class StationFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Literal[1] = 1
    name: str = ""
    plan: Annotated[str | None, _Folded] = None
    fallback: bool = False
    board: Annotated[str | None, _Folded] = None
    visa: str = "auto"
    driver_folders: list[str] = []
    mains_hertz: Literal[50, 60] = 50
    # The loopback port on which `formation serve` keeps the time of its simulated bench.
    control_port: int | None = Field(default=None, gt=0, lt=65536)
    instruments: dict[str, InstrumentTable] = {}
    ports: dict[str, str] = {}
    cells: Annotated[dict[str, CellHolder], AfterValidator(_folded_keys)] = {}
    # Serial ports that lead to the part itself, by the name that its plan gives them.
    serial_ports: dict[str, str] = {}
    # For the driver on each of those ports.
    serial_options: dict[str, dict[str, Any]] = {}
