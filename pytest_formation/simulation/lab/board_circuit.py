"""A load board's components as circuit elements, each off its value by a seeded part of its tolerance."""

import math
from collections.abc import Callable

from ...circuit.blocks import Rails, add_bias_current, add_sinking, clamp
from ...circuit.form import across, form
from ...circuit.netlist import Circuit
from ...datasheet.entry import ROOM_CELSIUS
from ...loadboard.board import GROUND, Board
from ...loadboard.file import HelperAmplifier
from ..chance import Chance
from .buck import add_buck


def add_board(
    circuit: Circuit, board: Board, chance: Chance, net: Callable[[str], str], helper_errors: bool
) -> None:
    """`net` names the circuit's net for one of the board's, which lets a socket contact be open."""
    file = board.file

    def spread(name: str, tolerance: float) -> float:
        return 1 + tolerance * chance.fixed(name)

    for a, b in board.fixed:
        circuit.join(net(a), net(b))
    for name, resistor in file.resistors.items():
        a, b = map(net, resistor.nets)
        circuit.resistor(a, b, resistor.ohms * spread(name, resistor.tolerance), celsius=ROOM_CELSIUS)
    for name, capacitor in file.capacitors.items():
        a, b = map(net, capacitor.nets)
        circuit.capacitor(a, b, capacitor.farads * spread(name, capacitor.tolerance))
    for diode in file.diodes.values():
        circuit.diode(net(diode.anode), net(diode.cathode), diode.drop, diode.ohms)
    for name, amplifier in file.amplifiers.items():
        offset = amplifier.offset * chance.fixed(f"{name}/offset") * helper_errors
        gain = amplifier.gain * spread(name, amplifier.tolerance)
        rails = Rails(net(amplifier.rails[0]), net(amplifier.rails[1]), alive=form(1.0))
        _add_amplifier(circuit, name, amplifier, gain, offset, rails, net)
        if helper_errors:
            bias = amplifier.bias * chance.fixed(f"{name}/bias")
            half = amplifier.offset_current * chance.fixed(f"{name}/offset current") / 2
            for pin, amps in ((amplifier.plus, bias + half), (amplifier.minus, bias - half)):
                if amps and pin != GROUND:
                    add_bias_current(circuit, net(pin), amps, rails)
    for name, buck in file.bucks.items():
        add_buck(circuit, name, buck, buck.henries * spread(name, buck.tolerance), net)
    circuit.optional |= {net(each) for each in board.nets} - {GROUND, *board.part.pins}


def _add_amplifier(
    circuit: Circuit,
    name: str,
    amplifier: HelperAmplifier,
    gain: float,
    offset: float,
    rails: Rails,
    net: Callable[[str], str],
) -> None:
    stage = f"{name}.stage"
    difference = across(net(amplifier.plus), net(amplifier.minus)) + offset
    circuit.current(GROUND, stage, difference + circuit.noise(amplifier.noise, amplifier.noise_corner))
    circuit.resistor(stage, GROUND, gain)
    circuit.capacitor(stage, GROUND, 1 / (2 * math.pi * amplifier.bandwidth * gain))
    clamp(
        circuit, stage, form(rails.negative) + amplifier.headroom, form(rails.positive) - amplifier.headroom
    )
    amps = across(stage, net(amplifier.output)) / amplifier.ohms
    circuit.current(rails.positive if amplifier.drives_power else GROUND, net(amplifier.output), amps)
    if amplifier.drives_power:
        add_sinking(circuit, rails, amps)
        circuit.idle_loads |= {(net(rail), each) for rail in amplifier.rails for each in amps.terms}
    circuit.optional.add(stage)
