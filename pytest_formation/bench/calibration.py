"""Instruments whose published accuracy can no longer be relied on."""

from datetime import date

from .station import Station


def overdue(station: Station) -> list[str]:
    """A warning for each instrument that is past its calibration date."""
    dates = {name: each.settings.calibration_due for name, each in station.instruments.items()}
    return [
        f"the calibration of {name} was due on {due}, so its stated uncertainty may not hold"
        for name, due in dates.items()
        if due is not None and due < date.today()
    ]
