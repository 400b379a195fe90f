"""When a step is over, and when a channel must stop."""

import math

from .channel import Sample
from .recipe import CellLimits, Step

# Sources and meters are allowed this share of error in a current.
_CURRENT_MARGIN = 0.1
# More than this C rate does not count as rest.
_REST_RATE = 0.01
# No sound cell takes or gives this many times its capacity.
_MOST_CAPACITIES = 1.5
# A step with no time of its own may take this many times what its current needs to fill the cell.
_MOST_FILLS = 3.0


def is_past(step: Step, volts: float) -> bool:
    """Whether a cell at this voltage is at or beyond the step's."""
    return step.action != "rest" and (volts >= step.volts if step.amps > 0 else volts <= step.volts)


def is_spent(step: Step, seconds: float, moved_ah: float) -> bool:
    """Whether the step has had its time or its charge."""
    return (step.seconds is not None and seconds >= step.seconds) or (
        step.until_ah is not None and abs(moved_ah) >= step.until_ah
    )


def has_arrived(step: Step, sample: Sample) -> bool:
    """Whether the cell is at the step's voltage, or down to its end current."""
    if step.action == "cccv" and step.until_amps is None:
        return False
    if step.until_amps is not None:
        return sample.phase == "ended" or (sample.phase == "cv" and sample.amps <= step.until_amps)
    return sample.phase in ("cv", "ended") or is_past(step, sample.volts)


def danger(sample: Sample, step: Step, cell: CellLimits) -> str:
    """What is wrong with this sample, if anything."""
    return beyond_limits(sample, step, cell) or wrong_current(sample, step, cell)


def beyond_limits(sample: Sample, step: Step, cell: CellLimits) -> str:
    """Written so that NaN is never in order."""
    volts, amps, celsius = sample.volts, sample.amps, sample.celsius
    if sample.fault:
        return sample.fault
    if volts <= -cell.present_volts:
        return "reversed cell"
    if volts > cell.trip_volts:
        return f"overvoltage: {volts:.3f} V, and the cell allows {cell.max_volts:g} V"
    if not (math.isfinite(volts) and math.isfinite(amps)):
        return f"no reading: {volts} V, {amps} A"
    if volts < cell.present_volts:
        return f"missing cell: {volts:.3f} V"
    if step.amps < 0 and volts < cell.min_volts - cell.margin_volts:
        return f"undervoltage: {volts:.3f} V, and the cell allows {cell.min_volts:g} V"
    if celsius is not None and not cell.min_celsius <= celsius <= cell.max_celsius:
        if not math.isfinite(celsius):
            return "the thermistor is open or shorted"
        kind = "overtemperature" if celsius > cell.max_celsius else "undertemperature"
        return (
            f"{kind}: {celsius:.1f} °C, and the cell allows {cell.min_celsius:g} to {cell.max_celsius:g} °C"
        )
    return ""


def wrong_current(sample: Sample, step: Step, cell: CellLimits) -> str:
    amps = sample.amps
    slack = abs(step.amps) * _CURRENT_MARGIN + cell.capacity_ah * _REST_RATE + sample.amps_uncertainty
    least, most = sorted((step.amps if sample.phase == "cc" else 0.0, step.amps))
    if not least - slack <= amps <= most + slack:
        return f"wrong current: {amps:.4g} A flows, and {step.amps:.4g} A is set"
    return ""


def overdue(step: Step, seconds: float, swing_ah: float, cell: CellLimits) -> str:
    """What shows, if anything, that the step will never end. `swing_ah` has passed in one direction."""
    if swing_ah > _MOST_CAPACITIES * cell.capacity_ah:
        return f"overcapacity: {swing_ah:.3g} Ah has passed a cell of {cell.capacity_ah:g} Ah"
    if step.seconds is None and seconds > 3600 * (1 + _MOST_FILLS * cell.capacity_ah / abs(step.amps)):
        return f"timeout: the step has not ended after {seconds / 3600:.1f} h"
    return ""
