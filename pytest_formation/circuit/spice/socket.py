"""How a subcircuit sits in a circuit."""

from collections.abc import Mapping
from dataclasses import dataclass

from .ngspice import Ngspice, Plot

_BEYOND_RAIL_VOLTS = 0.2


@dataclass(frozen=True, eq=False)
class Socket:
    ngspice: Ngspice
    # The net of each of its nodes.
    nets: tuple[str, ...]
    # For each input, the output that it rests on while it is open; None for the middle of the supply.
    inputs: Mapping[str, str | None]
    outputs: frozenset[str]
    # The lowest and the highest supply, and the volts between them below which a model is not valid.
    supplies: tuple[str, str]
    least_volts: float

    @property
    def is_op_amp(self) -> bool:
        """Whether all of its feedback is outside it. A gain or compensation pin is inside a loop."""
        return bool(self.inputs) and set(self.nets) <= {*self.inputs, *self.outputs, *self.supplies}

    def keeps_to_rails(self, point: Plot) -> bool:
        """A macromodel's ideal sources can latch an output beyond its supply, where no real one goes."""
        volts = {net: float(point[f"v(p{at})"][0]) for at, net in enumerate(self.nets)}
        low, high = (volts.get(net, 0.0) for net in self.supplies)
        outputs = (volts[net] for net in self.outputs & volts.keys())
        return all(low - _BEYOND_RAIL_VOLTS < each < high + _BEYOND_RAIL_VOLTS for each in outputs)
