from pytest_formation.circuit.blocks import Rails, Stage, add_amplifier, add_protection
from pytest_formation.circuit.form import form
from pytest_formation.circuit.netlist import Circuit
from pytest_formation.circuit.sizing import white_peak_to_peak
from pytest_formation.simulation.specimen import Specimen
from pytest_formation.simulation.table_amplifier import TableAmplifier


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    # It comes alive as its supply rises from 1 V to 1.5 V.
    rails = Rails("GND", "VIN", alive=circuit.clipped("alive", (form("VIN") - 1) * 2, 0, 1))
    circuit.current("VIN", "GND", rails.alive * specimen["supply.current"])
    add_protection(circuit, "OUT", rails)
    table = TableAmplifier(circuit, specimen, celsius, "output", rails)
    volts = table.value("voltage")
    wanted = (table.supply_change() * table.value("line_regulation") + 1 + table.drift("drift")) * volts
    noise = circuit.noise(table.value("noise_pp") / white_peak_to_peak(1.0))
    stage = Stage(
        unity_hertz=20e3,
        low=0.0,
        high=form("VIN") - 0.1,
        ohms=10.0,
        series_ohms=table.value("load_regulation") * volts,
        source=specimen.number("output.current"),
        sink=1e-3,
    )
    add_amplifier(circuit, "output", wanted + noise - "OUT", "OUT", rails, stage)
