"""The ranges of supply and temperature over which a part still `functions`."""

from collections.abc import Callable, Mapping
from typing import Literal

from ..bench.dut import Dut
from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..uncertainty import Beyond, Reading
from .ranges import Ends
from .search import bounds, reach

# The rails that put a supply entry's quantity at so many volts.
Corner = Callable[[float], Mapping[str, float]]


def supply_range(
    dut: Dut,
    entry: Entry,
    corners: tuple[Corner, Corner],
    functions: Callable[[], bool],
    floor: float | None = None,
) -> Ends:
    """`corners` serve the low end and the high end.

    The search goes down to `floor`, and never above the table, as the ratings are there.
    """
    low, high = bounds(dut, entry)

    def end(bound: float, limit: float, corner: Corner) -> Reading | Beyond:
        def works(volts: float) -> bool:
            dut.set_rails(**corner(volts))
            return functions()

        def setting() -> Reading:
            return sum(
                dut.rail_voltage(pin) for pin, volts in corner(1.0).items() if volts != corner(2.0)[pin]
            )

        return reach(
            dut, works, inside=(low + high) / 2, bound=bound, limit=limit, resolution=0.05, setting=setting
        )

    return {"min": end(low, low if floor is None else floor, corners[0]), "max": end(high, high, corners[1])}


def temperature_range(
    dut: Dut, entry: Entry, functions: Callable[[], bool]
) -> tuple[Reading | Beyond, Literal["min", "max"]]:
    """A case's reach, and which end it is. Only a part that fails at the table's figure costs more stops."""

    def works(celsius: float) -> bool:
        dut.set_temperature(celsius)
        return functions()

    bound = entry.temperature
    found = reach(
        dut, works, inside=ROOM_CELSIUS, bound=bound, limit=bound, resolution=1.0, setting=dut.temperature
    )
    return found, "min" if bound < ROOM_CELSIUS else "max"
