"""A cell on one SMU channel."""

from ..bench.roles import Smu
from ..errors import InputError
from ..uncertainty import expanded, nominal
from .channel import Phase, Sample
from .recipe import Recipe, Step

# At rest the SMU must be able to follow a cell that is well over its limit, so as to report it.
_REST_HEADROOM = 1.5


class SmuChannel:
    """Forces the step's voltage, with its current as the compliance.

    An SMU has no watchdog. Set up so, one that loses its host stays at a voltage that the cell allows.
    """

    def __init__(self, name: str, smu: Smu, max_amps: float) -> None:
        self.name = name
        self._smu = smu
        self._max_amps = max_amps
        self._resting = True

    def check(self, step: Step, recipe: Recipe) -> None:
        if abs(step.amps) > self._max_amps:
            raise InputError(f"{self.name} gives at most {self._max_amps:g} A, not {abs(step.amps):g} A")

    def begin(self, step: Step, recipe: Recipe) -> None:
        self._resting = step.action == "rest"
        if self._resting:
            self._smu.force_current(0.0, compliance=recipe.cell.max_volts + _REST_HEADROOM)
        else:
            self._smu.force_voltage(step.volts, compliance=abs(step.amps))

    def read(self) -> Sample:
        volts = self._smu.voltage(allow_compliance=True)
        amps = self._smu.current(allow_compliance=True)
        limited = self._smu.in_compliance()
        phase: Phase = "rest" if self._resting else "cc" if limited else "cv"
        # With nothing to hold them, the leads drift to the compliance.
        fault = "missing cell: the SMU's leads are open" if self._resting and limited else ""
        return Sample(nominal(volts), nominal(amps), phase, None, expanded(amps), fault)

    def off(self) -> None:
        self._smu.off()
