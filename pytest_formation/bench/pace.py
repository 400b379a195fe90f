"""How much station time a run spends for its digits."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from ..drivers.arguments import require
from ..drivers.roles import Aperture

# `coarse` decides which side of a threshold a level is on. `fine` takes the station's best meter.
Care = Literal["coarse", "normal", "fine"]

# Below this a source's own converter is noisy by 0.05% of its range, which a go/no-go test would not see.
_LEAST_SOURCE_CYCLES = 0.2


@dataclass(frozen=True)
class Pace:
    coarse: Aperture
    normal: Aperture
    fine: Aperture
    # Whether to look for how far a part goes beyond a bound that it meets.
    explore: bool
    # Whether `fine` takes the most accurate meter, which is also the slowest.
    best_meter: bool = True
    # Whether a part that is at the room's temperature is still soaked at exactly 25 °C.
    forces_room: bool = True

    def of_meter(self, care: Care) -> Aperture:
        require("a reading", care in get_args(Care), "care", care, "'coarse', 'normal' or 'fine'")
        aperture: Aperture = getattr(self, care)
        return aperture

    def of_source(self, care: Care) -> Aperture:
        """For a reading by a source-measure unit or a supply."""
        aperture = self.of_meter(care)
        return replace(aperture, nplc=max(aperture.nplc, _LEAST_SOURCE_CYCLES))


CHARACTERIZATION = Pace(Aperture(0.2, 1), Aperture(1, 4), Aperture(10, 6), explore=True)

# Quickest first. A reported value keeps several samples, whose scatter shows the part's own noise and
# the mains hum. Many short ones state that scatter better than a few long ones.
PRODUCTION = tuple(
    Pace(Aperture(coarse), normal, fine, explore=False, best_meter=best, forces_room=False)
    for coarse, normal, fine, best in (
        (0.02, Aperture(0.02, 4), Aperture(0.02, 4), False),
        (0.02, Aperture(0.02, 12), Aperture(0.02, 12), False),
        (0.02, Aperture(0.2, 6), Aperture(0.2, 6), False),
        (0.2, Aperture(0.2, 10), Aperture(0.2, 10), False),
        (0.2, Aperture(1, 4), Aperture(0.2, 20), False),
        (0.2, Aperture(1, 4), Aperture(1, 8), True),
        (0.2, Aperture(1, 4), CHARACTERIZATION.fine, True),
    )
)
