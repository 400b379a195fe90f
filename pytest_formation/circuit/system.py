"""The equations of a circuit with its relays and flags in one setting."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .form import Form
from .stamps import Entries, Flags, Floats, Indexes, Stamps

# Every net leaks a little to ground, so that one left floating still has a voltage.
_LEAKAGE_SIEMENS = 1e-15
_LEAKAGE_FARADS = 1e-15
_REGIONS_KEPT = 48


@dataclass(frozen=True)
class Setting:
    """What can change without a new circuit: joined nets, loads in ohms, and the flags that are set."""

    joins: frozenset[tuple[str, str]] = frozenset()
    loads: frozenset[tuple[str, str, float]] = frozenset()
    flags: frozenset[str] = frozenset()


@dataclass
class Region:
    """The linear equations `matrix @ [nets, inputs] = 0` that hold between corners."""

    matrix: Floats
    inverse: Floats
    # Results that hold for as long as the region does.
    memo: dict[object, Floats] = field(default_factory=dict)


class System:
    """Joined nets are one unknown, and nets that nothing depends on are none."""

    def __init__(self, stamps: Stamps, setting: Setting, fixed_joins: list[tuple[str, str]]) -> None:
        self._stamps = stamps
        self._present = _present(stamps, setting.flags)
        self.group = _groups(stamps, [*fixed_joins, *(setting.joins - stamps.contact_number.keys())])
        loads, contacts = _load_entries(stamps, setting), _contact_entries(stamps, setting)
        self.leaders: Indexes = self._needed_groups(loads, contacts)
        self.size = size = len(self.leaders)
        self.width = size + stamps.input_count
        # Column in this system of each of the circuit's columns; -1 for ground and for what is left out.
        position = np.full(len(stamps.nets), -1, dtype=np.intp)
        position[self.leaders] = np.arange(size)
        rest = size + np.arange(stamps.input_count + stamps.noise_count)
        self.position: Indexes = np.concatenate([position[self.group], rest])

        self._flat, self._value, self._piece = self._placed(stamps.currents, 0, self.width)
        self._constant = self._dense(self.width, loads, contacts, stamps.strays)
        self._constant[np.arange(size), np.arange(size)] += _LEAKAGE_SIEMENS
        self._place_guards()
        self.slack = stamps.corner_slack
        # Shared with the systems that differ from this one only in their flags.
        self._regions: dict[tuple[bytes, bytes, float], Region] = {}
        # None of them refers back, so that a system's matrices are freed as soon as it is dropped.
        self._variants: dict[bytes, System] = {}

    def under(self, flags: frozenset[str]) -> "System":
        """The same nets with other flags. A flag that no element depends on changes nothing."""
        present = _present(self._stamps, flags)
        if present.tobytes() == self._present.tobytes():
            return self
        if present.tobytes() not in self._variants:
            self._variants[present.tobytes()] = variant = copy(self)
            variant._present, variant._variants = present, {}
        return self._variants[present.tobytes()]

    def loaded(self, nets: Floats, siemens: Floats, amps: Floats) -> "System":
        """With `amps + siemens @ their volts` drawn from the nets that the columns of `nets` mark."""
        more = copy(self)
        more._constant, more._regions, more._variants = self._constant.copy(), {}, {}
        more._constant[:, : self.size + 1] += nets @ np.column_stack([siemens @ nets.T, amps])
        return more

    @cached_property
    def capacitance(self) -> Floats:
        return self._dense(self.size, self._stamps.all_charges) + _LEAKAGE_FARADS * np.eye(self.size)

    def charge_of(self, volts: Floats) -> Floats:
        """On each unknown, where the circuit's nets are at these voltages. Joined nets may differ."""
        row, column, farads = self._charges
        return np.bincount(row, farads * volts[column], self.size).astype(np.float64, copy=False)

    @cached_property
    def _charges(self) -> tuple[Indexes, Indexes, Floats]:
        entries = self._stamps.all_charges
        row = self.position[entries.row]
        kept = (row >= 0) & (entries.column < len(self._stamps.nets))
        return row[kept], entries.column[kept], entries.value[kept]

    def vector(self, value: Form) -> Floats:
        """`value` as a row to multiply `[nets, inputs]` by."""
        row = np.zeros(self.width)
        for name, factor in value.terms.items():
            column = self.position[self._stamps.column_of[name]]
            if 0 <= column < self.width:
                row[column] += factor
        return row

    def vectors(self, values: Sequence[Form]) -> Floats:
        return np.array([self.vector(value) for value in values]).reshape(-1, self.width)

    def matrix(self, passed: Flags, rate: float = 0.0, without: Flags | None = None) -> Floats:
        """The equations beyond the `passed` corners, less the clips that `without` marks.

        `rate` weighs the capacitances in a time step.
        """
        weights = self._value * self._weights(passed, without)[self._piece]
        matrix = np.bincount(self._flat, weights, self.size * self.width).reshape(self.size, self.width)
        result: Floats = matrix + self._constant
        if rate:
            result[:, : self.size] += rate * self.capacitance
        return result

    def noise_matrix(self, passed: Flags) -> Floats:
        """How each noise source enters each equation."""
        count = self._stamps.noise_count
        flat, value, piece = self._placed(self._stamps.currents, self.width, count)
        sums = np.bincount(flat, value * self._weights(passed)[piece], self.size * count)
        return sums.reshape(self.size, count).astype(np.float64)

    def known_region(self, passed: Flags, rate: float) -> Region | None:
        return self._regions.get((self._present.tobytes(), passed.tobytes(), rate))

    def region(self, passed: Flags, rate: float = 0.0) -> Region:
        region = self.known_region(passed, rate)
        if region is None:
            if len(self._regions) >= _REGIONS_KEPT:
                del self._regions[next(iter(self._regions))]
            matrix = self.matrix(passed, rate)
            region = Region(matrix, np.linalg.inv(matrix[:, : self.size]).astype(np.float64, copy=False))
            self._regions[self._present.tobytes(), passed.tobytes(), rate] = region
        return region

    def _weights(self, passed: Flags, without: Flags | None = None) -> Floats:
        stamps = self._stamps
        amounts = 1.0 - np.bincount(stamps.corner_clip, passed, stamps.clip_count)
        if without is not None:
            amounts, passed = amounts * ~without, passed & ~without[stamps.corner_clip]
        return np.concatenate([[1.0], amounts, passed, self._present])

    def _needed_groups(self, *links: Entries) -> Indexes:
        stamps, count = self._stamps, len(self._stamps.nets)
        # One more column stands for all inputs and noise.
        depends = np.zeros((count, count + 1), dtype=bool)
        column_group = np.concatenate([self.group, np.full(stamps.input_count + stamps.noise_count, count)])
        for entries in (stamps.currents, stamps.charges, *links):
            depends[self.group[entries.row], column_group[entries.column]] = True
        depends[0] = depends[:, 0] = False
        depends[tuple(self.group[stamps.idle_loads.T])] = False
        np.fill_diagonal(depends, False)
        needed = np.zeros(count, dtype=bool)
        needed[self.group[stamps.required]] = True
        needed = reachable(depends[:, :count], needed)
        # A net that depends on nothing is at zero, unless a capacitor can leave charge on it.
        return np.flatnonzero(needed & (depends.any(axis=1) | depends[:, :count].any(axis=0)))

    def _placed(self, entries: Entries, first: int, width: int) -> tuple[Indexes, Floats, Indexes]:
        row, column = self.position[entries.row], self.position[entries.column] - first
        kept = (row >= 0) & (column >= 0) & (column < width)
        return (row * width + column)[kept], entries.value[kept], entries.piece[kept]

    def _dense(self, width: int, *groups: Entries) -> Floats:
        placed = [self._placed(entries, 0, width) for entries in groups]
        flat, value = (np.concatenate([each[index] for each in placed]) for index in (0, 1))
        return np.bincount(flat, value, self.size * width).reshape(self.size, width).astype(np.float64)

    def _place_guards(self) -> None:
        """`guards @ [nets, inputs]` is positive beyond each corner, and zero for a clip that is left out."""
        stamps, entries = self._stamps, self._stamps.guards
        count = len(stamps.corner_clip)
        in_use = np.zeros(1 + stamps.clip_count + count + len(self._present), dtype=bool)
        in_use[self._piece] = True
        corner_in_use = in_use[1 + stamps.corner_clip] | in_use[1 + stamps.clip_count :][:count]
        column = self.position[entries.column]
        kept = (column >= 0) & corner_in_use[entries.row]
        flat = (entries.row * self.width + column)[kept]
        sums = np.bincount(flat, entries.value[kept], count * self.width)
        self.guards: Floats = sums.reshape(count, self.width).astype(np.float64, copy=False)


def reachable(links: Flags, start: Flags) -> Flags:
    """`start`, and all that it leads to, where row i of `links` marks what i leads to."""
    found, newest = start.copy(), start
    while newest.any():
        newest = links[newest].any(axis=0) & ~found
        found |= newest
    return found


def _present(stamps: Stamps, flags: frozenset[str]) -> Floats:
    return np.array([(when.flag in flags) == when.state for when in stamps.conditions], dtype=np.float64)


def _groups(stamps: Stamps, joins: list[tuple[str, str]]) -> Indexes:
    """For each net, the lowest-numbered net that it is joined to. Ground is net 0."""
    leader = list(range(len(stamps.nets)))

    def find(net: int) -> int:
        while leader[net] != net:
            net = leader[net]
        return net

    for a, b in joins:
        low, high = sorted((find(stamps.column_of[a]), find(stamps.column_of[b])))
        leader[high] = low
    for net, above in enumerate(leader):
        leader[net] = leader[above]
    return np.array(leader, dtype=np.intp)


def _contact_entries(stamps: Stamps, setting: Setting) -> Entries:
    closed = np.zeros(len(stamps.contact_number), dtype=bool)
    closed[[stamps.contact_number[pair] for pair in setting.joins & stamps.contact_number.keys()]] = True
    return stamps.contacts.of_pieces(closed)


def _load_entries(stamps: Stamps, setting: Setting) -> Entries:
    return Entries(
        [
            (stamps.column_of[row], stamps.column_of[column], (1 if row == column else -1) / ohms, 0)
            for a, b, ohms in sorted(setting.loads)
            for row in (a, b)
            for column in (a, b)
        ]
    )
