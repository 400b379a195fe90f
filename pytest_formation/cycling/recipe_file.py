"""The recipe file, format 1. A recipe that leaves the cell's limits never becomes a `Recipe`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from ..errors import InputError, nearest
from ..files import parse_number, read_toml
from .recipe import Action, CellLimits, Recipe, Step

EXAMPLE = Path(__file__).with_name("example.toml")

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
_VOLTS = {"V": 1.0, "mV": 1e-3}
_AH = {"Ah": 1.0, "mAh": 1e-3}
# The keys that each action needs, and the others that it takes.
_KEYS = {
    "rest": (("time",), ()),
    "cc": (("current", "volts"), ("time", "until_charge")),
    "cccv": (("current", "volts"), ("until_current", "time", "until_charge")),
    "discharge": (("current", "volts"), ("time", "until_charge")),
}


class _StepTable(BaseModel):
    model_config = _STRICT

    do: str
    current: str | float | None = None
    volts: str | float | None = None
    until_current: str | float | None = None
    until_charge: str | float | None = None
    time: str | float | None = None


class _CyclesTable(BaseModel):
    model_config = _STRICT

    repeat: int = Field(default=1, ge=1, le=1_000_000)
    steps: list[_StepTable] = Field(min_length=1)


class _RecipeFile(BaseModel):
    model_config = _STRICT

    format: Literal[1]
    name: str = ""
    on: str = ""
    sample_seconds: float = Field(default=10.0, ge=0.1, le=60)
    reconnect_seconds: float = Field(default=Recipe.reconnect_seconds, ge=0, le=86_400)
    cell: CellLimits
    cycles: list[_CyclesTable] = Field(min_length=1)


def read_recipe(path: Path | str) -> Recipe:
    """The recipe in this file. `example` names the one that comes with the package."""
    path = EXAMPLE if str(path) == "example" and not Path(path).is_file() else Path(path)
    file = read_toml(path, _RecipeFile)
    blocks = []
    for block, cycles in enumerate(file.cycles, 1):
        steps = []
        for number, table in enumerate(cycles.steps, 1):
            place = f"{path}: cycles[{block}].steps[{number}]"
            try:
                steps.append(_step(table, file.cell, place))
                _check_limits(steps[-1], file.cell)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        blocks.append((tuple(steps), cycles.repeat))
    name, source = file.name or path.stem, path.read_bytes()
    return Recipe(
        name, file.cell, tuple(blocks), file.sample_seconds, file.on, file.reconnect_seconds, source
    )


def _step(table: _StepTable, cell: CellLimits, place: str) -> Step:
    actions: dict[str, Action] = {action: action for action in get_args(Action)}
    action = actions.get(re.sub(r"[-_ /]", "", table.do).casefold())
    if action is None:
        raise InputError(
            f"do = '{table.do}' is not one of {', '.join(actions)}; {nearest(table.do, actions)}"
        )
    needed, optional = _KEYS[action]
    given = table.model_dump(exclude_none=True, exclude={"do"})
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"a {action} step needs '{missing[0]}'")
    if extra := [key for key in given if key not in needed + optional]:
        raise InputError(f"a {action} step takes no '{extra[0]}', only {', '.join(needed + optional)}")
    if action == "cccv" and not given.keys() & {"until_current", "time"}:
        raise InputError("a cccv step would never end; give it 'until_current' or 'time'")

    currents = {"A": 1.0, "mA": 1e-3, "uA": 1e-6, "µA": 1e-6, "C": cell.capacity_ah}
    units = {
        "current": currents,
        "until_current": currents,
        "volts": _VOLTS,
        "until_charge": _AH,
        "time": _SECONDS,
    }
    values = {key: _quantity(key, value, units[key]) for key, value in given.items()}
    return Step(
        action,
        values.get("current", 0.0) * (-1 if action == "discharge" else 1),
        values.get("volts", 0.0),
        values.get("until_current"),
        values.get("time"),
        values.get("until_charge"),
        place,
    )


def _quantity(key: str, written: str | float, units: Mapping[str, float]) -> float:
    """Only a voltage may go without its unit: a current of 0.5 could be amperes or a C rate."""
    text = str(written).strip()
    if key == "volts" and not text[-1:].isalpha():
        text += "V"
    by_folded = {unit.casefold(): factor for unit, factor in units.items()}
    fraction = re.fullmatch(r"C\s*/\s*(.+)", text, re.IGNORECASE) if "C" in units else None
    amount = re.fullmatch(r"(.*?)\s*([^\W\d]+)", text)
    if fraction:
        divisor = parse_number(fraction[1])
        value = units["C"] / divisor if divisor else 0.0
    elif amount and amount[2].casefold() in by_folded:
        value = parse_number(amount[1] or ("1" if "C" in units else "")) * by_folded[amount[2].casefold()]
    else:
        raise InputError(f"{key} = {written!r} needs one of the units {', '.join(units)}, all in quotes")
    if value <= 0:
        raise InputError(f"{key} = {written!r} must be above zero")
    return float(f"{value:.12g}")


def _check_limits(step: Step, cell: CellLimits) -> None:
    if step.action == "rest":
        return
    limit = "max_charge_amps" if step.amps > 0 else "max_discharge_amps"
    if abs(step.amps) > getattr(cell, limit):
        raise InputError(f"{abs(step.amps):g} A is above the cell's {limit} = {getattr(cell, limit):g}")
    if step.volts > cell.max_volts:
        raise InputError(f"{step.volts:g} V is above the cell's max_volts = {cell.max_volts:g}")
    if step.volts < cell.min_volts:
        raise InputError(f"{step.volts:g} V is below the cell's min_volts = {cell.min_volts:g}")
    if step.until_amps is not None and step.until_amps >= step.amps:
        raise InputError(f"until_current, {step.until_amps:g} A, must be below the current, {step.amps:g} A")
