"""DH, DL, SYNC and CLFLG."""

import math

from pytest_formation.circuit.behaviour import State
from pytest_formation.circuit.form import Form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.switching import PushPull
from pytest_formation.simulation.models.front_end.loops import CHARGE
from pytest_formation.simulation.models.specimen import Specimen

# A mean that has moved by less is left alone, so that the DC solution comes to rest.
_SAME_VOLTS, _SAME_SYNC_VOLTS = 1e-4, 1e-6


class Outputs:
    def __init__(self, circuit: Circuit, specimen: Specimen, duty: Form) -> None:
        self._volts = specimen["vreg.voltage"]
        self._dead_volts = circuit.input("drive.dead_volts")
        self._sync_volts = circuit.input("sync.mean")
        main, other = duty * self._volts, (1 - duty) * self._volts - self._dead_volts
        high_side = circuit.selected("drive.mean", CHARGE, main, other)
        self._drives = {}
        for pin, mean in (("DH", high_side), ("DL", main + other - high_side)):
            own = specimen.where(pin=pin)
            source_ohms, sink_ohms = own["drive.source_resistance"], own["drive.sink_resistance"]
            self._drives[pin] = drive = PushPull(circuit, pin, "VREG", "DGND", source_ohms, sink_ohms, mean)
            above_vreg = specimen.level(f"drive.{pin.lower()}_high") - "VREG"
            circuit.current("VREG", pin, above_vreg / source_ohms, drive.is_up)
        self.sync = PushPull(
            circuit, "SYNC", "VREG", "DGND", math.inf, specimen["sync.sink_resistance"], self._sync_volts
        )
        self.flag = PushPull(circuit, "CLFLG", "VREG", "DGND", math.inf, specimen["limit.flag_resistance"])
        self._sync_step, self._sync_level = "done", math.inf

    def main(self, state: State) -> PushPull:
        return self._drives["DH" if state.is_set(CHARGE.flag) else "DL"]

    def other(self, state: State) -> PushPull:
        """The synchronous switch."""
        return self._drives["DL" if state.is_set(CHARGE.flag) else "DH"]

    def stop(self, state: State, powered: bool = True) -> None:
        for drive in self._drives.values():
            drive.drive(state, False) if powered else drive.release(state)

    def average(self, state: State, duty: float, synchronous: bool, dead_share: float) -> None:
        """The drives at DC. With no main pulse the synchronous switch stays on."""
        self.main(state).average(state)
        if synchronous and 0 < duty < 1 - dead_share:
            self.other(state).average(state)
            if abs(state.read(self._dead_volts) - dead_share * self._volts) > _SAME_VOLTS:
                state.set("drive.dead_volts", dead_share * self._volts)
        else:
            self.other(state).drive(state, synchronous and duty <= 0)

    def average_sync(self, state: State, duty: float) -> None:
        """An open drain's mean is a share of what it is pulled up to, so it lets go for one solution."""
        level = state.read("SYNC")
        if self._sync_step == "released":
            self._sync_step = "averaged"
            state.set("sync.mean", duty * level)
            self.sync.average(state)
        elif self._sync_step == "averaged":
            self._sync_step, self._sync_level = "done", level
        elif abs(level - self._sync_level) > _SAME_SYNC_VOLTS:
            self._sync_step = "released"
            self.sync.release(state)
            # Another solution must follow, even if it had let go already.
            state.set("sync.mean", -1.0)

    def release_sync(self, state: State) -> None:
        self._sync_step, self._sync_level = "done", math.inf
        self.sync.release(state)
