"""The files of a new part: a template, with its figures scaled to the supply."""

import csv
import io
import json
import os
import re
import tomllib
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING

from ..datasheet.part import OWN_MODEL, ModelChoice
from ..errors import InputError, nearest

if TYPE_CHECKING:
    from ..circuit.spice.library import Subcircuit

_GAIN_REMARK = "Set GAIN_OHMS in part.toml from the data sheet's gain equation, or the gain error is wrong."
_FOLDER = Path(__file__).with_name("templates")
# Each template's folders, of which a later one's files replace an earlier one's, and its usual supply.
_TEMPLATES = {
    "starter": (("starter",), "+-12"),
    "opamp": (("starter", "opamp"), "+-12"),
    "inamp": (("inamp",), "+-12"),
    "reference": (("reference",), "12"),
}
_OTHER_NAMES = {"regulator": "reference"}
_ORDER = ("part.toml", "table.csv", "board.toml")
_LEAST_SPAN, _MOST_SPAN, _MOST_RAIL = 1.8, 40.0, 36.0


def files_for(
    folder: Path, template: str | None, supply: str | None, model: str | None, pins: str | None
) -> tuple[dict[str, str], list[str]]:
    """Their text by name, and what the user should know of them."""
    name = None if template is None else _template_called(template)
    if model is None:
        if pins is not None:
            raise InputError("--pins belongs to a SPICE model; give that with --model=FILE")
        return _filled(name or "starter", supply), []
    choice = ModelChoice.parse(model, [pins or ""], Path())
    name, spice, on_nodes = _fitted(choice, [name] if name else ["opamp", "inamp", "reference"])
    # Nothing is known of the model's supply current, so the contact check takes any.
    files = _filled(name, supply, least_amps="0")
    del files[OWN_MODEL]
    path = (choice.path if choice.path.is_absolute() else Path(_from(folder, choice.path))).as_posix()
    files["part.toml"] += f"sim_model = {json.dumps(f'{path}:{spice.name}', ensure_ascii=False)}\n"
    files["part.toml"] += f"sim_pins = {json.dumps(on_nodes)}\n"
    files["table.csv"] = _without_limits(files["table.csv"])
    rails = next(iter(tomllib.loads(files["part.toml"])["supply_sets"].values()))
    levels = ", ".join(f"{pin} = {volts:g} V" for pin, volts in rails.items())
    return files, [
        f"The model is {spice.name}, with its nodes on {', '.join(on_nodes)}. It stays in {choice.path}.",
        *_doubts(spice, on_nodes, is_stated=bool(choice.pins)),
        *[_GAIN_REMARK] * (name == "inamp"),
        f"The supply is {levels}; --supply sets another.",
        "The table holds no limits, and its typical values are examples. Copy the data sheet's into it.",
    ]


def _template_called(text: str) -> str:
    name = re.sub(r"[\s_-]", "", text.casefold())
    if (name := _OTHER_NAMES.get(name, name)) not in _TEMPLATES:
        raise InputError(f"--template={text}: there is no such template; {nearest(name, _TEMPLATES)}")
    return name


def _filled(name: str, supply: str | None, least_amps: str = "0.1e-3") -> dict[str, str]:
    folders, usual = _TEMPLATES[name]
    low, high = _rails(usual if supply is None else supply)
    if low and name == "reference":
        raise InputError(f"--supply={supply}: a reference has one supply; write --supply={high:g}")
    figures = {key: f"{value:.3g}" for key, value in _scaled(high - low).items()}
    figures |= {"low": f"{low:g}", "high": f"{high:g}", "supply": "dual" if low else "single"}
    paths = {path.name: path for each in folders for path in (_FOLDER / each).glob("*.*")}
    names = [*_ORDER, *sorted(paths.keys() - {*_ORDER, OWN_MODEL}), OWN_MODEL]
    return {
        each: Template(paths[each].read_text(encoding="utf-8")).substitute(figures, least_amps=least_amps)
        for each in names
    }


def _scaled(span: float) -> dict[str, float]:
    """Conditions and limits that suit a supply of so many volts."""
    output = 2.5 if span >= 3 else 1.25
    return {
        "rating": 36 if 5.5 < span <= 30 else max(1.2 * span, 6),
        "headroom": min(1.5, span / 8),
        "wide": 10 if span >= 20 else span / 3,
        "narrow": 5 if span >= 20 else span / 5,
        # A low supply goes up, since the part may not work on less.
        "change": 10 if span >= 20 else span / 4 if span > 4 else -1,
        "rise": min(span / 6, 2),
        "output": output,
        "least_output": 0.992 * output,
        "most_output": 1.008 * output,
    }


def _rails(text: str) -> tuple[float, float]:
    found = re.fullmatch(r"\s*(±|\+/?-)?\+?\s*(\d+(?:[.,]\d+)?)\s*[vV]?\s*", text)
    if not found:
        raise InputError(
            f"--supply={text}: write one supply's volts, as in 3.3, or two supplies', as in +-15"
        )
    high = float(found[2].replace(",", "."))
    low = -high if found[1] else 0.0
    if not _LEAST_SPAN <= high - low <= _MOST_SPAN or high > _MOST_RAIL:
        raise InputError(
            f"--supply={text}: the templates are for {_LEAST_SPAN:g} to {_MOST_RAIL:g} V, or up to +-20"
        )
    return low, high


def _fitted(choice: ModelChoice, names: list[str]) -> tuple[str, "Subcircuit", tuple[str, ...]]:
    """The first of these templates whose pins the model has, the model, and the pin on each node."""
    from ..circuit.spice.library import read_subcircuit
    from ..circuit.spice.ngspice import Ngspice
    from ..simulation.models.spice_part import pins_of

    model = Ngspice(read_subcircuit(choice.path, choice.subcircuit)).subcircuit
    pins = {name: list(tomllib.loads(_filled(name, None)["part.toml"])["pins"]) for name in names}
    stated = {pin.upper() for pin in choice.pins}
    # The error to show is that of the template which comes nearest.
    names = sorted(
        names, key=lambda name: (-len(stated & set(pins[name])), abs(len(pins[name]) - len(model.nodes)))
    )
    errors = []
    for name in names:
        try:
            return name, model, pins_of(model, pins[name], choice.pins)
        except InputError as error:
            cause = str(error).replace("--sim-pins or sim_pins", "--pins")
            errors.append(f"{cause}. The template {name} has the pins {', '.join(pins[name])}")
    raise InputError(errors[0])


def _doubts(model: "Subcircuit", on_nodes: tuple[str, ...], is_stated: bool) -> list[str]:
    from ..simulation.models.spice_part import pin_called

    named = [pin_called(node, on_nodes) for node in model.nodes]
    if not is_stated and not all(named):
        return ["That is only the order that most op amps have. For any other part or order, give --pins."]
    return [
        f"Check the order: its node {node} is on {pin}, but its name suggests {other}."
        for node, pin, other in zip(model.nodes, on_nodes, named, strict=True)
        if other not in ("", pin)
    ]


def _from(folder: Path, path: Path) -> str:
    try:
        return os.path.relpath(path.resolve(), folder.resolve())
    except ValueError:
        # On another drive.
        return str(path.resolve())


def _without_limits(table: str) -> str:
    """A range keeps its ends, where its search starts, but fails no part."""
    rows, written = list(csv.DictReader(io.StringIO(table))), io.StringIO()
    writer = csv.DictWriter(written, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        ends = {} if row["kind"] == "capability" else {"min": "", "max": ""}
        writer.writerow(row | ends | {"kind": "typical"})
    return written.getvalue()
