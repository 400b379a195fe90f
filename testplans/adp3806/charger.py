"""The data sheet's charger on the load board, with source-measure units as its battery."""

from pytest_formation.bench.dut import Dut
from pytest_formation.uncertainty import Reading, nominal

from .stimulus import above
from .variant import final_volts, is_adjustable

ADAPTER_VOLTS = 19.0

_ADAPTER_AMPS = 2.05
# Above 6 V a channel sinks 1.5 A at most.
_CHANNEL_AMPS = 1.5
# How far below the battery a helping channel is set: it sinks its limit, yet cannot pull the pack far down.
_HELPER_DROP = 2.0
_LEAST_SHARE = 1e-3
_MOST_ERROR = 1.1


class Charger:
    """One channel holds the battery's voltage. Where the current is too much for it, two more share that."""

    def __init__(self, dut: Dut, battery: float) -> None:
        self._dut = dut
        self._holder, *self._helpers = (dut.smu(number) for number in (5, 3, 4))
        adapter = dut.supply(2)
        dut.connect(adapter, "ADAPTER")
        for channel, net in zip(
            (self._holder, *self._helpers), ("CELLS", "HELPER_A", "HELPER_B"), strict=True
        ):
            dut.connect(channel, net)
        divider = "charger_adjustable" if is_adjustable(dut.part) else "charger_fixed"
        dut.close("charger", divider, "soft_start", "pull_ups")
        dut.ground("ISET")
        # The battery comes last and goes first: it would feed the adapter, and lift BAT above VCC.
        dut.set_rails(VCC=ADAPTER_VOLTS)
        adapter.force_voltage(ADAPTER_VOLTS, _ADAPTER_AMPS)
        self._share = _LEAST_SHARE
        self.set_battery(battery)
        dut.ground()

    @property
    def nominal_final(self) -> float:
        """At the pack, by Equation 2 for the adjustable part."""
        dut = self._dut
        ratio = nominal(dut.component("r11") / dut.component("r12")) if is_adjustable(dut.part) else 0.0
        return final_volts(dut.part) * (1 + ratio)

    def set_battery(self, volts: float) -> None:
        """The voltage behind the pack's resistance."""
        self._battery = volts
        self._holder.force_voltage(volts, _CHANNEL_AMPS)
        for helper in self._helpers:
            helper.force_voltage(volts - _HELPER_DROP, self._share, allow_compliance=True)

    def program(self, iset: float) -> float:
        """Set ISET, and give the current that Equation 1 promises."""
        dut = self._dut
        gain = dut.part.entry("iset.ratio").expected
        amps = iset / gain / nominal(dut.component("shunt"))
        # The helpers take only what the holder cannot, so that it can feed them once the current tapers.
        share = max((amps * _MOST_ERROR - _CHANNEL_AMPS) / 2, _LEAST_SHARE)
        # The battery is never ready for less than the charger gives.
        if share < self._share:
            dut.force("ISET", iset)
        self._share = share
        self.set_battery(self._battery)
        dut.force("ISET", iset)
        return amps

    def current(self) -> Reading:
        """Into the battery."""
        return -sum(channel.current() for channel in (self._holder, *self._helpers))

    def pack_volts(self) -> Reading:
        return self._dut.volts("PACK")

    def end_of_charge(self) -> bool:
        return above(self._dut, "LC", 2.5)
