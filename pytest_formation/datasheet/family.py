"""A family's `part.toml`, and the parts that it describes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..errors import InputError, nearest
from ..files import read_toml
from .conditions import Choices, ConditionReader
from .entry import ROOM_CELSIUS
from .level import Level
from .limits import exceeds
from .part import ModelChoice, Part, Rail, Rating, split_pins
from .screens import SCREENS_FILE, read_screens
from .table import Scope, applies, check_names, read_entries
from .units import parse_level

PART_FILE = "part.toml"


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_text(value: object) -> object:
    """A number or a list, as it would be written in the table."""
    if isinstance(value, list):
        return "|".join(map(str, value))
    return str(value) if type(value) in (int, float) else value


# Strict, or `true` would be read as 1 V.
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
_Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
_PinNumbers = Annotated[tuple[Annotated[int, Field(strict=True, ge=0)], ...], BeforeValidator(_listed)]
_Text = Annotated[str, BeforeValidator(_as_text)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class _Variant(_Section):
    title: str = ""
    codes: _Names = ()
    sim_model: str | None = None
    constants: dict[str, _Number] = {}


class _Rail(_Section):
    pin: str
    current_limit: Annotated[_Number, Field(gt=0)]


class _Rating(_Section):
    pins: _Names
    variants: _Names = ()
    min: _Text | None = None
    max: _Text | None = None


class _PartFile(_Section):
    title: str = ""
    table: str = "table.csv"
    grounds: _Names = ()
    # A part whose rating is not known stays at room temperature.
    temperature_rating: tuple[_Number, _Number] = (ROOM_CELSIUS, ROOM_CELSIUS)
    defaults: dict[str, _Text] = {}
    constants: dict[str, _Number] = {}
    variants: dict[str, _Variant] = {}
    pins: dict[str, _PinNumbers] = {}
    joined_pins: tuple[tuple[str, ...], ...] = ()
    rails: tuple[_Rail, ...] = ()
    supply_sets: dict[str, dict[str, _Number]] = {}
    ratings: tuple[_Rating, ...] = ()
    sim_model: str | None = None
    sim_pins: _Names = ()

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        self._check_pins()
        self._check_supplies()
        self._check_variants()
        if self.temperature_rating[0] > self.temperature_rating[1]:
            raise ValueError("temperature_rating: write the lower temperature first")
        return self

    def _check_pins(self) -> None:
        _refuse_repeats("pins", [f"number {each}" for numbers in self.pins.values() for each in numbers])
        uses = [("grounds", pin) for pin in self.grounds]
        uses += [("joined_pins", pin) for pins in self.joined_pins for pin in pins]
        _refuse_repeats("joined_pins", [pin for pins in self.joined_pins for pin in pins])
        uses += [(f"rails[{at}]", rail.pin) for at, rail in enumerate(self.rails, 1)]
        uses += [(f"ratings[{at}]", pin) for at, rating in enumerate(self.ratings, 1) for pin in rating.pins]
        for key, pin in uses:
            if pin not in self.pins:
                raise ValueError(f"{key}: unknown pin '{pin}'; {nearest(pin, self.pins)}")

    def _check_supplies(self) -> None:
        rails = [rail.pin for rail in self.rails]
        _refuse_repeats("rails and grounds", [*rails, *self.grounds])
        if rails and not self.supply_sets:
            raise ValueError("the rails have no voltages; add [supply_sets.default] with one for each")
        for name, voltages in self.supply_sets.items():
            for pin in voltages:
                if pin not in rails:
                    raise ValueError(f"supply_sets.{name}: '{pin}' is no rail; {nearest(pin, rails)}")
            for pin in rails:
                if pin not in voltages:
                    raise ValueError(f"supply_sets.{name}: {pin} is missing; give every rail a voltage")

    def _check_variants(self) -> None:
        variants = self.variants.items()
        _refuse_repeats("variants", [each for name, variant in variants for each in _names(name, variant)])
        for name in [*self.constants, *(name for _, variant in variants for name in variant.constants)]:
            if name in self.pins:
                raise ValueError(f"constants: '{name}' is also a pin; rename the constant")


def _names(name: str, variant: _Variant) -> set[str]:
    return {each.casefold() for each in (name, *variant.codes)}


def _refuse_repeats(key: str, names: list[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"{key}: {name} is given twice; keep one")
        seen.add(name)


@dataclass(frozen=True)
class Family:
    """A folder's `part.toml`. The table is read only when a part is asked for."""

    folder: Path
    _file: _PartFile

    @classmethod
    def read(cls, folder: Path) -> "Family":
        return cls(folder, read_toml(folder / PART_FILE, _PartFile))

    @property
    def codes(self) -> dict[str, tuple[str, ...]]:
        """Each variant's name, and its ordering codes."""
        return {name: variant.codes for name, variant in self._variants.items()}

    @property
    def _variants(self) -> dict[str, _Variant]:
        return self._file.variants or {self.folder.name: _Variant()}

    def variant_called(self, name: str) -> str | None:
        """The variant with this name or ordering code, in any letter case."""
        variants = self._variants.items()
        return next((each for each, variant in variants if name.casefold() in _names(each, variant)), None)

    def part(self, name: str, package: str) -> Part:
        file, variant = self._file, self._variants[name]
        constants = file.constants | variant.constants
        try:
            defaults = self._defaults(constants)
            named = file.sim_model if variant.sim_model is None else variant.sim_model
            model = None if named is None else ModelChoice.parse(named, file.sim_pins, self.folder)
            ratings = tuple(
                self._rating(at, each, constants)
                for at, each in enumerate(file.ratings, 1)
                if applies(each.variants, name, self._variants)
            )
        except InputError as error:
            raise InputError(f"{self.folder / PART_FILE}: {error}") from None
        rails = {pin for volts in file.supply_sets.values() for pin in volts}
        scope = Scope(name, self._variants, file.pins, file.supply_sets, constants, defaults, rails)
        entries = read_entries(self.folder / file.table, scope)
        return Part(
            name=name,
            title=variant.title or file.title or name,
            folder=self.folder,
            package=package,
            codes=variant.codes,
            entries=entries,
            pins=file.pins,
            grounds=file.grounds,
            ratings=ratings,
            temperature_rating=file.temperature_rating,
            rails=tuple(Rail(rail.pin, rail.current_limit) for rail in file.rails),
            supply_sets=file.supply_sets,
            constants=constants,
            sim_model=model,
            sim_pins=split_pins(file.sim_pins),
            joined_pins=file.joined_pins,
            screens=read_screens(self.folder / SCREENS_FILE, entries, scope),
        )

    def _defaults(self, constants: dict[str, float]) -> Choices:
        reader = ConditionReader(constants, self._file.supply_sets)
        try:
            return dict(reader.one(name, text) for name, text in self._file.defaults.items())
        except InputError as error:
            raise InputError(f"defaults: {error}") from None

    def _rating(self, at: int, rating: _Rating, constants: dict[str, float]) -> Rating:
        def parse(text: str | None) -> Level | None:
            if text is None:
                return None
            level = parse_level(text, "V", constants)
            check_names(level, [*self._file.pins, *constants], "pin or constant")
            return level

        try:
            low, high = parse(rating.min), parse(rating.max)
        except InputError as error:
            raise InputError(f"ratings[{at}]: {error}") from None
        if low and high and exceeds(low, high):
            raise InputError(f"ratings[{at}]: min {low} is above max {high}")
        return Rating(rating.pins, low, high)
