"""How much mains hum a meter sees through the board."""

from collections.abc import Sequence

from ..clock import Clock
from ..drivers.roles import Dmm
from ..loadboard.board import GROUND, low_side
from ..uncertainty import nominal
from .dut import Dut
from .pace import BRIEF

_READINGS = 14
# Each pause is longer than the last, so that no link's delay can keep the readings in step with the mains.
_PAUSE = 0.3e-3
# An unqualified bench is taken to have twice the hum on its other paths, and no less than this.
_UNQUALIFIED_MARGIN, _UNQUALIFIED_LEAST = 2.0, 0.25e-3
# The readings may miss the very crests.
MARGIN = 1.25
_LOWEST_HERTZ, _HIGHEST_HERTZ, _HERTZ_STEP = 45.0, 65.0, 0.005
# Of the readings' variance. Noise alone gives its best frequency a few hundredths.
_AUDIBLE_SHARE = 0.2


def sample_hum(meter: Dmm, clock: Clock, count: int = _READINGS) -> tuple[list[float], list[float]]:
    """The times and the volts of brief readings, on a net that stands still."""
    times, volts = [], []
    for index in range(count):
        clock.sleep(_PAUSE * (index % _READINGS))
        volts.append(nominal(meter.voltage(BRIEF, expected=0.0)))
        times.append(clock.now())
    return times, volts


def peak_of(volts: Sequence[float]) -> float:
    return (max(volts) - min(volts)) / 2


def mains_frequency(times: Sequence[float], volts: Sequence[float]) -> float | None:
    """Of the sine that fits the readings best; None if they are mostly noise."""
    import numpy as np

    hertz = np.arange(_LOWEST_HERTZ, _HIGHEST_HERTZ, _HERTZ_STEP)
    swing = np.array(volts) - np.mean(volts)
    heights = np.abs(np.exp(2j * np.pi * np.outer(hertz, np.array(times) - times[0])) @ swing)
    is_audible = 2 * heights.max() ** 2 / len(swing) > _AUDIBLE_SHARE * (swing @ swing)
    return float(hertz[heights.argmax()]) if is_audible else None


def listen(dut: Dut) -> None:
    """Set the hum that this unit's readings allow for. A motor that has started since may have raised it."""
    paths = dut.bench.paths
    known = paths.qualification
    if not _can_listen(dut):
        paths.hum_volts = known.hum_volts
    elif "hum_volts" in known.model_fields_set:
        paths.hum_volts = max(known.hum_volts, MARGIN * _heard(dut))
    else:
        paths.hum_volts = max(_UNQUALIFIED_LEAST, _UNQUALIFIED_MARGIN * _heard(dut))


def _can_listen(dut: Dut) -> bool:
    reaches = all(dut.board.can_link(lead, GROUND) for lead in ("dmm1", low_side("dmm1")))
    return reaches and {"dmm1", "switch"} <= dut.bench.rack.ports.keys() and not dut.bench.by_hand


def _heard(dut: Dut) -> float:
    dut.connect(dut.dmm(), GROUND)
    dut.bench.settle()
    _, volts = sample_hum(dut.bench.port("dmm1"), dut.bench.clock)
    dut.disconnect(dut.dmm())
    return peak_of(volts)
