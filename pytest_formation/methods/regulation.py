"""A reference's or a regulator's output against its supply and its load."""

from collections.abc import Mapping

from ..bench.dut import Dut
from ..bench.pace import Glance
from ..datasheet.entry import Entry
from ..errors import PartFault
from ..uncertainty import Beyond, Reading, nominal, within
from .search import reach

_COMPLIANCE_ROOM = 0.5


def voltage(dut: Dut, pin: str) -> Reading:
    return dut.volts(pin, care="fine")


def line(dut: Dut, pin: str, changes: Mapping[str, float]) -> Reading:
    """The output's fractional change for each volt, as the rails move by `changes`."""
    before = dict(dut.rails)
    usual = voltage(dut, pin)
    dut.set_rails(**{rail: before[rail] + change for rail, change in changes.items()})
    changed = voltage(dut, pin)
    dut.set_rails(**before)
    # A rail that moves away from zero adds to the supply.
    volts = sum(change if before[rail] > 0 else -change for rail, change in changes.items())
    return (changed / usual - 1) / volts


def draw(dut: Dut, pin: str, amps: float) -> Reading:
    """Draw `amps` from an output, and give the current as measured.

    The source aims at ground and limits there, so a weak output is never pulled below its rating.
    """
    source = dut.force(pin, 0.0, amps, allow_compliance=True)
    drawn = -source.current()
    if not source.in_compliance():
        raise PartFault(f"{pin} gives {nominal(drawn) * 1e3:.3g} mA, not {amps * 1e3:g} mA")
    return drawn


def load(dut: Dut, pin: str, amps: float) -> Reading:
    """The output's fractional fall for each ampere drawn from it, up to `amps`, which may be negative."""
    unloaded = voltage(dut, pin)
    if amps > 0 and nominal(unloaded) > 0:
        drawn = draw(dut, pin, amps)
    else:
        drawn = -dut.force_current(pin, -amps, abs(nominal(unloaded)) + _COMPLIANCE_ROOM).forced()
    fall = (1 - voltage(dut, pin) / unloaded) / drawn
    dut.release(pin)
    return fall


def output_current(dut: Dut, entry: Entry, pin: str) -> Reading | Beyond:
    """The load at which the output has fallen by the entry's `droop`; searched up to twice its figure."""
    unloaded, droop = nominal(dut.volts(pin)), entry.conditions["droop"]
    source, tried = dut.source(pin), list[tuple[float, bool]]()

    def holds(amps: float) -> bool:
        # As `draw` does.
        source.force_voltage(0.0, amps, allow_compliance=True)
        loaded = dut.volts(pin, care=Glance(unloaded * droop / 10), expected=unloaded)
        tried.append((amps, nominal(loaded) > unloaded * (1 - droop)))
        return tried[-1][1]

    def works(amps: float) -> bool:
        # An output that folds back stays down until its load is taken off.
        return (not tried or tried[-1][1] or holds(amps / 100)) and holds(amps)

    def setting() -> Reading:
        """A limit is less exact than a reading, which shows by how much unless the output has given way."""
        drawn = -source.current()
        return drawn + within(nominal(drawn) - tried[-1][0]) if source.in_compliance() else drawn

    amps = entry.expected
    return reach(
        dut,
        works,
        inside=amps / 100,
        bound=amps,
        limit=2 * amps,
        resolution=amps / 200,
        setting=setting,
    )
