"""The loop amplifiers and their minimum selector, the buffers, the op amp and the current sharing bus."""

from dataclasses import replace

from pytest_formation.circuit.blocks import Rails, add_bias_current, clamp
from pytest_formation.circuit.form import form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.specimen import Specimen
from pytest_formation.simulation.table_amplifier import TableAmplifier

from .housekeeping import CHARGE

_NANO = 1e-9
# An integrator needs a little room above its output to drive any current.
_LEAST_WIND = 0.15


def add_loop_amplifiers(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    """Both drive VINT, and each can sink far more than the other can source: the lower one wins."""
    table = TableAmplifier(circuit, specimen, celsius, "loop", rails)
    pull_up, stage = table.value("short_circuit.source") / 2, table.stage()
    # The idle one takes over once it has slewed down through its wind-up.
    direct_ohms = stage.low_frequency_ohms or stage.ohms
    moved = table.condition("transition_time", "moved", 0.0) + (2 * stage.ohms - direct_ohms) * pull_up
    stage = replace(
        stage,
        source=pull_up,
        sink=table.value("short_circuit.sink") + pull_up,
        low=form(stage.low) - direct_ohms * pull_up,
        wind_up=max(table.value("transition_time") * stage.slew - moved, _LEAST_WIND),
    )
    table.add("cc", "ISET", circuit.selected("cc.minus", CHARGE, "IVE1", "IVE0"), "VINT", stage)
    cv_plus = circuit.selected("cv.plus", CHARGE, "VSET", "VVP0")
    table.add("cv", cv_plus, circuit.selected("cv.minus", CHARGE, "VVE1", "VVE0"), "VINT", stage)
    table.add_inputs("ISET", "IVE0", "IVE1", "VVP0", "VVE0", "VVE1")
    # VSET feeds the CV amplifier in charge mode, and is there for its buffer in discharge mode.
    buffer_bias = TableAmplifier(circuit, specimen, celsius, "buffer", rails).bias()
    nanoamps = circuit.selected("vset.nanoamps", CHARGE, table.bias() / _NANO, buffer_bias / _NANO)
    add_bias_current(circuit, "VSET", nanoamps * _NANO, rails)


def add_buffers(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    table = TableAmplifier(circuit, specimen, celsius, "buffer", rails)
    table.add("vset", "VSET", "VSETBF", "VSETBF")
    table.add("imax", "CSH", "IMAX", "IMAX")
    table.add("vint", "VINT", "VCTRL", "VCTRL", table.stage(low=form("AVEE") + 1, high=form("AVCC") - 1))
    low, high = table.range("clamped_swing")
    # Outside its own range a clamp pin loses its hold on the output.
    lost = [
        circuit.outside(f"{pin}.beyond", pin, *specimen.range(f"buffer.clamp_range.{pin.lower()}")) * 200
        for pin in ("VCLN", "VCLP")
    ]
    floor = circuit.clipped("vint.floor", low - lost[0], "AVEE", "AVCC")
    clamp(circuit, "vint.inner", floor, circuit.clipped("vint.ceiling", high - lost[1], "AVEE", "AVCC"))


def add_op_amp(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    table = TableAmplifier(circuit, specimen, celsius, "opamp", rails)
    table.add("opamp", "OAVP", "OAVN", "OAVO")
    table.add_inputs("OAVP", "OAVN")


def add_sharing(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    """A follower of ISMEA that can only pull up, so the channel with the most current holds the bus."""
    table = TableAmplifier(circuit, specimen, celsius, "share", rails)
    sink, stage = table.value("short_circuit.sink"), table.stage()
    moved = table.condition("transition_time", "moved", 0.0)
    moved += stage.ohms * (moved / table.condition("transition_time", "load", 2e3) - sink)
    wind_down = max(table.value("transition_time") * stage.slew - moved, _LEAST_WIND)
    stage = replace(stage, source=table.value("short_circuit.source"), sink=sink, wind_down=wind_down)
    table.add("share", "ISMEA", "CSH", "CSH", stage)
