"""Cycling on the channels of every CN0352 module that the station lists."""

from collections.abc import Callable, Sequence

from pytest_formation.cycling.channel import Channel
from pytest_formation.cycling.setup import Setup
from pytest_formation.datasheet.part import Part
from pytest_formation.results.info import InstrumentInfo

from .channel import ModuleChannel, SharedModule, channel_name
from .connection import CYCLER_PORT, PORT, open_bus, read_options
from .rs485 import BAUD
from .rs485.program import CHANNELS, check_channel


def channels(part: Part, setup: Setup, numbers: Sequence[int] | None) -> list[Channel]:
    numbers = numbers or CHANNELS
    for number in numbers:
        check_channel(number)
    name = CYCLER_PORT if CYCLER_PORT in setup.station.serial_ports else PORT
    options = read_options(setup.station, name)

    def twin() -> Callable[[bytes], bytes]:
        from .simulated.segment import Segment, module_with

        cells = {each: [setup.new_cell(channel_name(each, n)) for n in CHANNELS] for each in options.modules}
        modules = [module_with(cells[each], setup.clock, setup.chance, each) for each in cells]
        return Segment(modules, setup.clock).receive

    port = setup.serial_port(name, twin, BAUD, options.timeout)
    bus = open_bus(options, port, setup.clock)
    modules = [bus.module(each) for each in options.modules]
    about = [
        InstrumentInfo(f"module {m.id}", part.name, port.name, f"serial {m.identity.serial}") for m in modules
    ]
    setup.met(about, simulated=[module.identity.simulated for module in modules])
    for module in modules:
        # Polling would feed the watchdog of a channel that the last host left running.
        module.stop_all()
    names = [channel_name(module.id, number) for module in modules for number in numbers]
    setup.fit_served_cells({name: name for name in names})
    return [ModuleChannel(shared, number) for shared in map(SharedModule, modules) for number in numbers]
