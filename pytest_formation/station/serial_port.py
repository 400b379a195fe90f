"""A serial port that leads to the part itself, and not to an instrument."""

from typing import Any

from ..errors import InstrumentError, MissingEquipment
from .inventory import Station


def open_serial_port(station: Station, name: str, baud: int, timeout: float) -> Any:
    """The station's port of this name, open at 8N1 and locked against other programs."""
    import serial

    if name not in station.serial_ports:
        raise MissingEquipment(
            f'needs a serial port: add {name} = "COM3" under [serial_ports] in {station.path}'
        )
    address = station.serial_ports[name]
    try:
        return serial.serial_for_url(address, baud, timeout=timeout, write_timeout=timeout, exclusive=True)
    except (OSError, ValueError) as error:
        raise InstrumentError(f"{name} at {address}: cannot open the port: {error}") from error
