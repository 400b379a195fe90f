"""The files that describe a folder of Allure results as a whole."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from ..results.info import RunInfo
from ..results.typicals import FAR
from .allure_case import INTERRUPTED, SCREENED

CONFIG_FILE = "allurerc.json"

# Version 2 matches the whole message in Java, version 3 any part of it in JavaScript.
_CATEGORIES = (
    {"name": "Out of limit", "matchedStatuses": ["failed"], "messageRegex": r"^Out of limit[\s\S]*"},
    {"name": SCREENED, "matchedStatuses": ["failed"], "messageRegex": rf"^{SCREENED}[\s\S]*"},
    {"name": FAR.capitalize(), "matchedStatuses": ["passed"], "messageRegex": rf"^{FAR.capitalize()}[\s\S]*"},
    {"name": "Marginal", "matchedStatuses": ["failed"], "messageRegex": r"^Marginal[\s\S]*"},
    {
        "name": "Bench fault",
        "matchedStatuses": ["broken"],
        "messageRegex": rf"^(?!{INTERRUPTED}|Not measured)[\s\S]*",
    },
    {"name": INTERRUPTED, "matchedStatuses": ["broken"], "messageRegex": rf"^{INTERRUPTED}[\s\S]*"},
    {
        "name": "Not measured",
        "matchedStatuses": ["skipped", "broken"],
        "messageRegex": r"^(Not measured|Skipped)[\s\S]*",
    },
)
_MOST_VALUES = 10


def describe_folder(folder: Path, infos: Sequence[RunInfo]) -> None:
    """Write the environment, and the categories in the form that each version of the generator reads."""
    name = report_name(infos)
    awesome = {"singleFile": True, "reportName": name, "groupBy": ["parentSuite", "suite", "subSuite"]}
    config = {
        "name": name,
        "categories": {"rules": _CATEGORIES},
        "plugins": {"awesome": {"options": awesome}},
    }
    environment = (f"{_property(key)}={_property(text)}\n" for key, text in _environment(infos).items())
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "environment.properties").write_text("".join(environment), encoding="ascii")
    (folder / "categories.json").write_text(json.dumps(_CATEGORIES, indent=2), encoding="ascii")
    (folder / CONFIG_FILE).write_text(json.dumps(config, indent=2), encoding="ascii")


def report_name(infos: Sequence[RunInfo]) -> str:
    """In plain characters only: it passes through the generator's command line and templates."""
    parts = ", ".join(dict.fromkeys(re.sub(r"[^A-Z0-9.-]+", " ", info.part.upper()) for info in infos))
    simulated, partial = any(info.simulated for info in infos), any(info.partial for info in infos)
    return f"Report on {parts}" + " - SIMULATED" * simulated + " - PARTIAL" * partial


def _environment(infos: Sequence[RunInfo]) -> dict[str, str]:
    values: dict[str, dict[str, None]] = {}
    for info in infos:
        facts = {
            "Data": "SIMULATED" if info.simulated else "Measured on hardware",
            "Part": info.part,
            "Serial": info.serial,
            "Lot": info.lot,
            "Plan": info.plan,
            "Site limits": info.limits,
            "PARTIAL": info.partial,
            "Checksum": info.checksum[:23],
            "Seed": "" if info.seed is None else str(info.seed),
            "Simulated lab": info.sim_lab,
            "Simulated model": info.sim_model,
            "Forced in the model": ", ".join(f"{spec}={value}" for spec, value in info.sim_set.items()),
            "Operator": info.operator,
            "Station": info.station,
            "Load board": info.load_board,
        }
        for each in info.instruments:
            details = [each.identity or each.model, each.calibrated and f"calibrated {each.calibrated}"]
            facts[f"Instrument {each.name}"] = "; ".join(filter(None, details))
        for key, text in facts.items():
            if text:
                values.setdefault(key, {})[text] = None
    return {
        key: " | ".join(texts) if len(texts) <= _MOST_VALUES else f"{len(texts)} different"
        for key, texts in values.items()
    }


def _property(text: str) -> str:
    """Escaped for a Java properties file, whose only other form of a character is UTF-16."""

    def escaped(match: re.Match[str]) -> str:
        digits = match[0].encode("utf-16-be", "replace").hex()
        return "".join(f"\\u{digits[start : start + 4]}" for start in range(0, len(digits), 4))

    return re.sub(
        r"[ =:#!\\]|[^ -~]", lambda hit: f"\\{hit[0]}" if " " <= hit[0] <= "~" else escaped(hit), text
    )
