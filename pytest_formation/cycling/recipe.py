"""A recipe: the cell's limits, and the steps that stay inside them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

Action = Literal["rest", "cc", "cccv", "discharge"]


class CellLimits(BaseModel):
    """What the cell's maker allows."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)

    capacity_ah: float = Field(gt=0)
    min_volts: float = Field(ge=0)
    max_volts: float = Field(gt=0)
    max_charge_amps: float = Field(gt=0)
    max_discharge_amps: float = Field(gt=0)
    min_celsius: float
    max_celsius: float
    # The tolerance on the two voltages: a channel stops this far beyond them.
    margin_volts: float = Field(default=0.05, gt=0, le=0.1)
    # A holder that shows less is taken to be empty.
    present_volts: float = Field(default=0.5, ge=0.02)

    @model_validator(mode="after")
    def _in_order(self) -> "CellLimits":
        pairs = ("present_volts", "min_volts"), ("min_volts", "max_volts"), ("min_celsius", "max_celsius")
        for low, high in pairs:
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} = {getattr(self, low):g} must be below {high} = {getattr(self, high):g}"
                )
        return self

    @property
    def trip_volts(self) -> float:
        return self.max_volts + self.margin_volts


@dataclass(frozen=True)
class Step:
    """It ends at the first of its end conditions."""

    action: Action
    # Positive charges.
    amps: float = 0.0
    # Where `cc` and `discharge` end, and what `cccv` holds.
    volts: float = 0.0
    until_amps: float | None = None
    seconds: float | None = None
    until_ah: float | None = None
    # Where the recipe states it.
    place: str = ""


REST = Step("rest")


@dataclass(frozen=True)
class Recipe:
    name: str
    cell: CellLimits
    # Each list of steps, and how many cycles it is run for.
    blocks: tuple[tuple[tuple[Step, ...], int], ...]
    sample_seconds: float
    # The kind of channel that it is meant for, if it says.
    on: str = ""
    # How long a channel waits for a lost link to return.
    reconnect_seconds: float = 600.0
    # The file as it was read, to be kept with the run.
    source: bytes = field(default=b"", compare=False, repr=False)

    @property
    def steps(self) -> list[Step]:
        """Each step once."""
        return [step for steps, _ in self.blocks for step in steps]

    @property
    def cycle_count(self) -> int:
        return sum(repeat for _, repeat in self.blocks)

    def schedule(self) -> Iterator[tuple[int, Step]]:
        """Every step in turn, with its cycle, counted from 1."""
        cycles = (steps for steps, repeat in self.blocks for _ in range(repeat))
        return ((number, step) for number, steps in enumerate(cycles, 1) for step in steps)
