"""A circuit's elements as sparse matrix entries, numbered once for all relay settings."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .form import GROUND, INPUT_MARK, NOISE_MARK, UNITY, Form
from .netlist import Circuit, Flow, When

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]

# Rounding behind a gain of a billion can put a solution just outside each of two neighbouring regions.
_ROUNDING_VOLTS, _ROUNDING_AMPS = 1e-6, 1e-3


class Entries:
    """Parallel arrays. An entry counts as many times as its piece's weight says."""

    def __init__(self, entries: list[tuple[int, int, float, int]]) -> None:
        table = np.array(entries, dtype=np.float64).reshape(-1, 4)
        self.row: Indexes = table[:, 0].astype(np.intp)
        self.column: Indexes = table[:, 1].astype(np.intp)
        self.value: Floats = table[:, 2].copy()
        self.piece: Indexes = table[:, 3].astype(np.intp)

    def of_pieces(self, wanted: Flags) -> "Entries":
        some, kept = Entries([]), wanted[self.piece]
        some.row, some.column, some.value = self.row[kept], self.column[kept], self.value[kept]
        some.piece = self.piece[kept]
        return some


class Stamps:
    """Columns are nets (ground first), then inputs, then noise sources.

    A piece is a group of entries that comes and goes together: piece 0 is always there, then follow each
    clip's amount, each corner's bound, and each state of each flag. A corner is one bound of one clip.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._number_columns(circuit)
        # (clip, bound, how far past the bound the amount is)
        corners = [
            (number, bound, (bound - clip.amount) * sign)
            for number, clip in enumerate(circuit.clips)
            for bound, sign in ((clip.low, 1.0), (clip.high, -1.0))
            if bound is not None
        ]
        self.clip_count = len(circuit.clips)
        self.corner_clip: Indexes = np.array([corner[0] for corner in corners], dtype=np.intp)
        self.corner_is_slew: Flags = np.array([circuit.clips[c[0]].slew for c in corners], dtype=bool)
        self.corner_shapes_signals: Flags = np.array(
            [not circuit.clips[c[0]].between_rails for c in corners], dtype=bool
        )
        self.conditions: list[When] = list(dict.fromkeys(f.when for f in circuit.flows if f.when))

        first_corner = 1 + self.clip_count
        first_condition = first_corner + len(corners)
        piece_of = {when: first_condition + number for number, when in enumerate(self.conditions)}
        currents = [(f.source, f.sink, f.amount, piece_of[f.when] if f.when else 0) for f in circuit.flows]
        currents += [(c.source, c.sink, c.amount, 1 + number) for number, c in enumerate(circuit.clips)]
        currents += [
            (circuit.clips[clip].source, circuit.clips[clip].sink, bound, first_corner + number)
            for number, (clip, bound, _) in enumerate(corners)
        ]
        self.currents = self._between_nets(currents)
        self.charges = self._always(circuit.charges)
        self.strays = self._always(circuit.stray_flows)
        self.all_charges = self._always([*circuit.charges, *circuit.stray_charges])
        self.contact_number = {pair: number for number, pair in enumerate(circuit.contacts)}
        self.contacts = self._between_nets(
            (f.source, f.sink, f.amount, number) for number, f in enumerate(circuit.contacts.values())
        )
        self.guards = Entries(
            [
                (number, self.column_of[name], factor, 0)
                for number, (_, _, past) in enumerate(corners)
                for name, factor in _per_volt(past)
            ]
        )
        # Volts past each corner that may be put down to rounding. Through a stiff clamp a microvolt would
        # hide amperes that flow the wrong way.
        self.corner_slack: Floats = np.array(
            [min(_ROUNDING_VOLTS, _ROUNDING_AMPS / _scale(past)) for _, _, past in corners]
        )
        loads = [[self.column_of[net] for net in pair] for pair in circuit.idle_loads]
        self.idle_loads: Indexes = np.array(loads, dtype=np.intp).reshape(-1, 2)
        self.required: Flags = np.array([name not in circuit.optional for name in self.nets], dtype=bool)

    def net_rows(self, values: Sequence[Form]) -> tuple[Floats, Floats]:
        """Forms of nets alone, as a matrix on all the nets' voltages and a constant for each."""
        rows = np.zeros((len(values), len(self.nets) + 1))
        for row, value in zip(rows, values, strict=True):
            for name, factor in value.terms.items():
                row[self.column_of[name]] = factor
        return rows[:, :-1], rows[:, -1]

    def _number_columns(self, circuit: Circuit) -> None:
        names = {GROUND: None}
        strays = (*circuit.stray_flows, *circuit.stray_charges)
        for flow in (*circuit.flows, *circuit.charges, *strays, *circuit.contacts.values()):
            names.update(dict.fromkeys((flow.source, flow.sink, *flow.amount.terms)))
        for clip in circuit.clips:
            names.update(dict.fromkeys((clip.source, clip.sink, *clip.amount.terms)))
            for bound in (clip.low, clip.high):
                names.update(dict.fromkeys(bound.terms if bound else ()))
        names.update(dict.fromkeys(net for pair in circuit.joins for net in pair))
        names.update(dict.fromkeys(sorted(circuit.optional)))
        self.nets = [name for name in names if name[0] not in (INPUT_MARK, NOISE_MARK)]
        inputs = [UNITY, *(INPUT_MARK + name for name in circuit.inputs)]
        noises = [NOISE_MARK + name for name in circuit.noises]
        self.input_count, self.noise_count = len(inputs), len(noises)
        self.column_of = {name: column for column, name in enumerate((*self.nets, *inputs, *noises))}

    def _always(self, flows: Iterable[Flow]) -> Entries:
        return self._between_nets((flow.source, flow.sink, flow.amount, 0) for flow in flows)

    def _between_nets(self, currents: Iterable[tuple[str, str, Form, int]]) -> Entries:
        column_of = self.column_of
        return Entries(
            [
                (column_of[net], column_of[name], sign * factor, piece)
                for source, sink, amount, piece in currents
                for net, sign in ((source, 1.0), (sink, -1.0))
                if net != GROUND
                for name, factor in amount.terms.items()
                if factor
            ]
        )


def _per_volt(past: Form) -> list[tuple[str, float]]:
    """Scale a corner's distance to volts, so that one tolerance suits nanoamperes and amperes."""
    scale = _scale(past)
    return [(name, factor / scale) for name, factor in past.terms.items() if name[0] != NOISE_MARK and factor]


def _scale(past: Form) -> float:
    of_nets = (factor for name, factor in past.terms.items() if name[0] not in (NOISE_MARK, INPUT_MARK))
    return max(map(abs, of_nets), default=0.0) or 1.0
