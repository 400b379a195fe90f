"""A serial port that leads to the part itself, and not to an instrument."""

from typing import Any

from ..errors import LinkError, MissingEquipment
from .inventory import Station


def address_of(station: Station, name: str) -> str:
    if name not in station.serial_ports:
        raise MissingEquipment(
            f'needs a serial port: add {name} = "COM3" under [serial_ports] in {station.path}'
        )
    return station.serial_ports[name]


def open_serial_port(station: Station, name: str, baud: int, timeout: float, *, shared: bool = False) -> Any:
    """The station's port of this name, open at 8N1 and, unless `shared`, locked against other programs."""
    import serial

    address = address_of(station, name)
    try:
        # Windows refuses False, and shares no port in any case.
        exclusive = None if shared else True
        return serial.serial_for_url(
            address, baud, timeout=timeout, write_timeout=timeout, exclusive=exclusive
        )
    except (OSError, ValueError) as error:
        raise LinkError(f"{name} at {address}: cannot open the port: {error}") from error
