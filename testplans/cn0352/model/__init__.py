"""The CN0352 on its load board: an analog side in the bench's circuit, and firmware behind a serial port."""

from pytest_formation.circuit.netlist import Circuit
from pytest_formation.simulation.models.specimen import Specimen

from .analog import add_module
from .firmware import serial_devices
from .truth import channel_traits

__all__ = ["build", "serial_devices"]


def build(circuit: Circuit, specimen: Specimen, celsius: float) -> None:
    add_module(circuit, channel_traits(specimen), celsius)
