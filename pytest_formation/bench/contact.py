"""The check that runs before any test: is there a live part, and does each pin touch only its own net?"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from ..errors import ComplianceError, MissingEquipment, PartFault
from ..loadboard.probing import Probe, Probing
from ..uncertainty import nominal
from .dut import Dut
from .handles import Smu
from .pace import Glance
from .power import SupplyFault

_Finding = Literal["", "open", "shorted"]


class _Level(NamedTuple):
    amps: float
    most_volts: float
    short_volts: float


# Into an unpowered part this turns on a protection diode, or finds an input resistor, and harms neither.
_USUAL = _Level(-10e-6, 8.0, 0.02)
# For a pin with a capacitor on the board, which the usual current would be slow to charge.
_QUICK = _Level(-100e-6, 8.0, 0.02)
_MOST_USUAL_FARADS = 5e-9
# For a pin that is a low resistance: below 40 Ω it is shorted.
_STRONG = _Level(-250e-6, 1.5, 0.01)
_OPEN_SHARE = 0.95

probing_of = lru_cache(maxsize=4)(Probing)


class ContactFault(PartFault):
    """Testing on could harm the part or the board, and no reading could be trusted."""


def check_contact(dut: Dut, *, must_probe: bool = False) -> None:
    """Probe the pins with the rails at zero, then power up and read the supply currents.

    Unless it `must_probe`, a bench that cannot reach the pins by itself checks only those currents.
    """
    dut.reset()
    if not dut.bench.by_hand:
        dut.bench.router.named.update(probing_of(dut.board).lifted)
    dut.set_rails(**{rail.pin: 0.0 for rail in dut.part.rails})
    try:
        if not dut.bench.by_hand:
            _check_pins(dut, must_probe)
        dut.power()
        _check_supply_currents(dut)
        dut.bench.router.named.clear()
    # No probe must regulate, so only a rail can be at its limit.
    except (ContactFault, SupplyFault, ComplianceError) as fault:
        dut.reset()
        dut.power_off()
        raise ContactFault(str(fault)) from None


def _check_pins(dut: Dut, must_probe: bool) -> None:
    probing = probing_of(dut.board)
    try:
        sources = _sources(dut, probing.probes) if probing.probes else []
        found = _probe_all(dut, probing, sources)
    except MissingEquipment as lack:
        dut.reset()
        if must_probe:
            raise MissingEquipment(f"the contact check {lack}") from None
        return
    open_pins = [probe.to.pin for probe in found if found[probe] == "open"]
    if len(found) > 1 and len(open_pins) == len(found):
        raise ContactFault("the socket is empty: no pin makes contact")
    shorted, bridged = [], {}
    for probe in (each for each in found if found[each] == "shorted"):
        tries = probing.without_each_neighbour(probe)
        if other := next((pin for pin, each in tries if _probe(dut, sources, [each]) != ["shorted"]), None):
            bridged[dut.board.package.node(probe.to.pin) | dut.board.package.node(other)] = (
                f"{probe.to.pin} to {other}"
            )
        else:
            shorted.append(probe.to.pin)
    dut.reset()
    kinds = {"open": open_pins, "shorted": shorted, "bridged": list(bridged.values())}
    if faults := [f"{kind}: {', '.join(pins)}" for kind, pins in kinds.items() if pins]:
        raise ContactFault("; ".join(faults))


def _sources(dut: Dut, probes: Sequence[Probe]) -> list[Smu]:
    bench = dut.bench
    ports = [port for port in bench.rack.ports if port.startswith("smu") and port not in bench.power.ports]
    reaching = sorted(port for port in ports if all(dut.board.can_link(port, p.to.column) for p in probes))
    return [dut.smu(int(port.removeprefix("smu"))) for port in reaching or ["smu1"]]


def _probe_all(dut: Dut, probing: Probing, sources: Sequence[Smu]) -> dict[Probe, _Finding]:
    found: dict[Probe, _Finding] = dict.fromkeys(probing.probes, "")
    for probes in probing.rounds(len(sources)):
        found |= zip(probes, _probe(dut, sources, probes), strict=True)
    for probe in found:
        # Two pins of one resistor network can move each other's voltage, and a resistor can seem open.
        if found[probe]:
            [found[probe]] = _probe(dut, sources, [probe], is_patient=True)
    return found


def _probe(
    dut: Dut, sources: Sequence[Smu], probes: Sequence[Probe], is_patient: bool = False
) -> list[_Finding]:
    board, router = dut.board, dut.bench.router
    for source in sources[len(probes) :]:
        dut.disconnect(source)
    # All are joined before any drives, so that the relays move together.
    router.named.clear()
    router.named.update(probing_of(board).lifted, *(probe.relays for probe in probes))
    dut.ground(*dict.fromkeys(way.column for probe in probes for way in probe.grounded))
    for probe, source in zip(probes, sources, strict=False):
        dut.connect(source, probe.to.column)
    levels, seconds = [], 0.0
    for probe, source in zip(probes, sources, strict=False):
        farads = probing_of(board).farads[probe.to.pin]
        level = _QUICK if farads > _MOST_USUAL_FARADS and not is_patient else _USUAL
        levels.append(level := _STRONG if probe.to.pin in board.file.contact.low_resistance else level)
        source.probe(level.amps, level.most_volts)
        # Until then a capacitor on the board hides a pin that is open.
        seconds = max(seconds, 1.2 * farads * level.most_volts / -level.amps)
    dut.wait(seconds)
    return [_finding(source, level) for source, level in zip(sources, levels, strict=False)]


def _finding(source: Smu, level: _Level) -> _Finding:
    volts = abs(nominal(source.voltage(Glance(level.short_volts / 2))))
    return (
        "open" if volts > _OPEN_SHARE * level.most_volts else "shorted" if volts < level.short_volts else ""
    )


def _check_supply_currents(dut: Dut) -> None:
    dut.bench.router.named.update(dut.board.parking[pin] for pin in dut.board.file.contact.lifted)
    dut.bench.commit()
    for pin, (least, most) in dut.board.file.contact.supply_current.items():
        reading = dut.rail_current(pin, "coarse")
        amps, doubt = abs(nominal(reading)), 3 * getattr(reading, "std_dev", 0.0)
        if not least - doubt <= amps <= most + doubt:
            raise ContactFault(f"{pin} draws {amps * 1e3:.3g} mA, not {least * 1e3:g} to {most * 1e3:g} mA")
