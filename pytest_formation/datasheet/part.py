"""A part: its table, pins, ratings and supplies."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, nearest
from .entry import Entry
from .level import Level

OWN_MODEL = "model.py"


@dataclass(frozen=True)
class Rating:
    """The absolute maximum voltage of some pins, against ground."""

    pins: tuple[str, ...]
    min: Level | None
    max: Level | None


@dataclass(frozen=True)
class Rail:
    """A supply pin, and the current at which its source must limit."""

    pin: str
    current_limit: float


@dataclass(frozen=True)
class ModelChoice:
    """A SPICE subcircuit that stands in for the part, and the part's pin on each of its nodes."""

    path: Path
    subcircuit: str = ""
    pins: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str, pins: Sequence[str], folder: Path) -> "ModelChoice":
        """From `FILE[:SUBCKT]`. A colon may also follow a drive's letter."""
        file, colon, name = text.strip().rpartition(":")
        if not colon or (len(file) == 1 and name.startswith(("/", "\\"))):
            file, name = text.strip(), ""
        if not file:
            raise InputError(f"'{text}' names no model; write FILE, or FILE:SUBCKT")
        return cls(folder / Path(file).expanduser(), name.strip(), split_pins(pins))


def split_pins(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(pin for text in texts for pin in re.split(r"[\s,;]+", text) if pin)


@dataclass(frozen=True, eq=False)
class Part:
    """One orderable variant of a family, with the entries that apply to it."""

    name: str
    title: str
    folder: Path
    # The dotted name under which the folder's Python files are imported.
    package: str
    codes: tuple[str, ...]
    entries: tuple[Entry, ...]
    # Pin name to package pin numbers.
    pins: Mapping[str, tuple[int, ...]]
    grounds: tuple[str, ...]
    ratings: tuple[Rating, ...]
    # Absolute maximum ambient temperature, °C.
    temperature_rating: tuple[float, float]
    # In power-on order. They go off in reverse.
    rails: tuple[Rail, ...]
    # Named sets of rail voltages. The first is the default.
    supply_sets: Mapping[str, Mapping[str, float]]
    constants: Mapping[str, float]
    # What is simulated in place of `model.py`.
    sim_model: ModelChoice | None = None
    sim_pins: tuple[str, ...] = ()
    # What production tests besides the table's limits.
    screens: tuple[Entry, ...] = ()
    # Pins that are one inside the part, such as a pin and its Kelvin sense pin.
    joined_pins: tuple[tuple[str, ...], ...] = ()

    def entry(self, spec: str) -> Entry:
        for entry in self.entries:
            if entry.spec == spec:
                return entry
        hint = nearest(spec, (entry.spec for entry in self.entries))
        raise InputError(f"{self.name} has no entry '{spec}'; {hint}")

    def model_for(self, model: str | None, pins: str | None, here: Path) -> ModelChoice | None:
        """What `--sim-model` and `--sim-pins` choose, or else the part's file. None is its `model.py`."""
        stated = self.sim_pins if pins is None else split_pins([pins])
        if model is not None and model.strip() != OWN_MODEL:
            return ModelChoice.parse(model, stated, here)
        if model is None and self.sim_model:
            if not self.sim_model.path.exists():
                raise InputError(
                    f"{self.folder / 'part.toml'}: sim_model: there is no file "
                    f"{self.sim_model.path.resolve()}; its path starts at the part's folder"
                )
            return replace(self.sim_model, pins=stated)
        if pins is not None:
            raise InputError("--sim-pins belongs to a SPICE model; give that with --sim-model=FILE")
        return None

    def supply_set(self, entry: Entry | None = None) -> Mapping[str, float]:
        """The rail voltages of a case: its supply set, with any rail that its conditions name."""
        conditions = entry.conditions if entry else {}
        chosen = self.supply_sets.get(conditions.get("supply", "")) or next(
            iter(self.supply_sets.values()), {}
        )
        stated = {pin: volts for pin in chosen if isinstance(volts := conditions.get(pin), float)}
        return {**chosen, **stated}

    def levels(self, entry: Entry) -> dict[str, float]:
        """All that a limit of this case may refer to."""
        numbers = {name: value for name, value in entry.conditions.items() if isinstance(value, float)}
        return {**self.constants, **dict.fromkeys(self.grounds, 0.0), **self.supply_set(entry), **numbers}
