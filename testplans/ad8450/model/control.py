"""The buffers, the op amp and the current sharing bus."""

from dataclasses import replace

from pytest_formation.circuit.blocks import Rails, clamp
from pytest_formation.circuit.form import form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.front_end.loops import LEAST_WIND
from pytest_formation.simulation.models.specimen import Specimen
from pytest_formation.simulation.models.table_amplifier import TableAmplifier

_ROOM_BELOW_BUS = 2.0


def add_buffers(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    table = TableAmplifier(circuit, specimen, celsius, "buffer", rails)
    table.where(amplifier="vset").add("vset", "VSET", "VSETBF", "VSETBF")
    table.where(amplifier="imax").add("imax", "CSH", "IMAX", "IMAX")
    table = table.where(amplifier="vint")
    # The current limit is a junction's voltage over a resistor, which falls with heat.
    source, sink = (table.where(direction=each).warmed("short_circuit", -1.0) for each in ("source", "sink"))
    stage = table.stage(low=form("AVEE") + 1, high=form("AVCC") - 1, source=source, sink=sink)
    table.add("vint", "VINT", "VCTRL", "VCTRL", stage)
    low, high = table.range("clamped_swing")
    # Outside its own range a clamp pin loses its hold on the output.
    lost = [
        circuit.outside(f"{pin}.beyond", pin, *specimen.range(f"buffer.clamp_range.{pin.lower()}")) * 200
        for pin in ("VCLN", "VCLP")
    ]
    floor = circuit.clipped("vint.floor", low - lost[0], "AVEE", "AVCC")
    ceiling = circuit.clipped("vint.ceiling", high - lost[1], "AVEE", "AVCC")
    # The clamps act on the pin, so a load sees only a little of the output stage's resistance.
    drop = (form("vint.inner") - "VCTRL") * 0.97
    clamp(circuit, "vint.inner", floor + drop, ceiling + drop)


def add_op_amp(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    table = TableAmplifier(circuit, specimen, celsius, "opamp", rails)
    table.add("opamp", "OAVP", "OAVN", "OAVO")
    table.add_inputs("OAVP", "OAVN")


def add_sharing(circuit: Circuit, specimen: Specimen, celsius: float, rails: Rails) -> None:
    """A follower of ISMEA that can only pull up, so the channel with the most current holds the bus."""
    table = TableAmplifier(circuit, specimen, celsius, "share", rails)
    sink, stage = table.warmed("short_circuit.sink"), table.stage()
    moved = table.condition("transition_time", "moved", 0.0)
    moved += stage.ohms * (moved / table.condition("transition_time", "load", 2e3) - sink)
    wind_down = max(table.value("transition_time") * stage.slew - moved, LEAST_WIND)
    stage = replace(stage, source=table.value("short_circuit.source"), sink=sink, wind_down=wind_down)
    if wind_down > _ROOM_BELOW_BUS:
        # While another channel holds the bus, a slow part winds down further than its output can swing.
        held = circuit.clipped("share.held", form("CSH") - stage.low - 1.0, 0, 1)
        stage = replace(stage, low=form(stage.low) - held * wind_down)
    table.add("share", "ISMEA", "CSH", "CSH", stage)
