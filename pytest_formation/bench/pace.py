"""How much station time a run spends for its digits."""

from dataclasses import dataclass
from typing import Literal

from .roles import Aperture

# `coarse` decides which side of a threshold a level is on. `fine` takes the station's best meter.
Care = Literal["coarse", "normal", "fine"]


@dataclass(frozen=True)
class Pace:
    coarse: Aperture
    normal: Aperture
    fine: Aperture
    # Whether to look for how far a part goes beyond a bound that it meets.
    explore: bool


CHARACTERIZATION = Pace(Aperture(0.2, 1), Aperture(1, 4), Aperture(10, 6), explore=True)
