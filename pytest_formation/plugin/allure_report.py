"""Gives each Allure result its place in the datasheet, its values, and a status that can be trusted.

allure-pytest records the tests. Each result is edited once, just before it is written, so that the order
of the two plugins' hooks does not matter. Without an Allure folder these functions do nothing.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import allure_commons
import pytest
from allure_commons.logger import AllureFileLogger

from ..datasheet.entry import Entry
from ..datasheet.part import Part
from ..reports.allure_case import INTERRUPTED, Case, Result, make_unique, present
from ..reports.allure_folder import describe_folder
from ..reports.plot import plot, plot_data
from ..results.info import RunInfo
from ..results.measurement import Measurement, Trace
from ..results.wording import conditions_text

_EDITOR = pytest.StashKey["_Editor"]()
# The end of a transcript is what explains a failure.
_LONGEST_TRANSCRIPT = 50_000


def is_on(config: pytest.Config) -> bool:
    return config.pluginmanager.has_plugin("allure_listener")


def describe_case(item: pytest.Item, part: Part, entry: Entry | None, info: RunInfo) -> None:
    """Call as a test starts, before its fixtures and before pytest can skip it."""
    config = item.config
    if not is_on(config):
        return
    if _EDITOR not in config.stash:
        config.stash[_EDITOR] = editor = _Editor()
        config.pluginmanager.register(editor)
        allure_commons.plugin_manager.register(editor)
        config.add_cleanup(lambda: allure_commons.plugin_manager.unregister(editor))
        for plugin in allure_commons.plugin_manager.get_plugins():
            if isinstance(plugin, AllureFileLogger):
                _skip_idle_fixtures(plugin)
    config.stash[_EDITOR].begin(item, _entry_case(item, entry) if entry else _own_case(item, part), info)


def report_case(
    measurements: Sequence[Measurement], traces: Sequence[Trace], wiring: str, transcript: str | None
) -> None:
    """Add what the running test measured. Give the instruments' transcript only if it did not pass."""
    for editor in allure_commons.plugin_manager.get_plugins():
        if isinstance(editor, _Editor) and editor.current:
            case, info = editor.current
            case.measurements += measurements
            case.wiring = wiring or case.wiring
            for trace in traces:
                title = ": ".join(filter(None, [trace.figure, trace.title]))
                _attach(title, plot(trace, info.simulated), "image/svg+xml", "svg")
                if trace.figure:
                    _attach(f"{title} (data)", plot_data(trace, info.simulated), "text/csv", "csv")
            if transcript:
                cut = "[earlier lines left out]\n" * (len(transcript) > _LONGEST_TRANSCRIPT)
                _attach("Instrument transcript", cut + transcript[-_LONGEST_TRANSCRIPT:], "text/plain", "txt")


def write_environment(allure_dir: Path, info: RunInfo) -> None:
    """Write the environment and the categories, for both versions of the generator."""
    describe_folder(Path(allure_dir), [info])


class _Editor:
    """A plugin of both pytest and Allure."""

    def __init__(self) -> None:
        self.current: tuple[Case, RunInfo] | None = None
        self._pytest_parameters: Sequence[str] = ()
        self._finished = False
        self._taken: dict[str, int] = {}

    def begin(self, item: pytest.Item, case: Case, info: RunInfo) -> None:
        self.current, self._finished = (case, info), False
        self._pytest_parameters = list(_parameters(item))

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._finished = report.when == "teardown"

    @allure_commons.hookimpl(tryfirst=True)  # type: ignore[untyped-decorator]
    def report_result(self, result: Any) -> None:
        if self.current is None:
            return
        (case, info), self.current = self.current, None
        data: Result = _plain(result)
        data["parameters"] = [
            each for each in data.get("parameters", []) if each["name"] not in self._pytest_parameters
        ]
        present(data, case, info)
        make_unique(data, self._taken)
        # After Ctrl-C, allure-pytest keeps the status of the last phase that ended, which is `passed`.
        if not self._finished and data.get("status") not in ("failed", "broken"):
            data.update(status="broken", statusDetails={"message": f"{INTERRUPTED}: the test did not finish"})
        for name, value in data.items():
            setattr(result, name, _plain(value))


def _skip_idle_fixtures(logger: Any) -> None:
    """A file for each fixture of each case would be three quarters of the folder, and say nothing."""
    write = logger.report_container

    def report_container(container: Any) -> None:
        phases = [*container.befores, *container.afters]
        if any(each.steps or each.attachments or each.status in ("failed", "broken") for each in phases):
            write(container)

    allure_commons.plugin_manager.unregister(logger)
    logger.report_container = allure_commons.hookimpl(report_container)
    allure_commons.plugin_manager.register(logger)


def _plain(value: Any) -> Any:
    """Allure's objects as JSON data that can be written as UTF-8."""
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, list):
        return [_plain(each) for each in value]
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    return (
        value if fields is None else {key: _plain(each) for key, each in fields.items() if each is not None}
    )


def _attach(name: str, text: str, media_type: str, extension: str) -> None:
    body = text.encode(errors="backslashreplace")
    allure_commons.plugin_manager.hook.attach_data(
        body=body, name=name, attachment_type=media_type, extension=extension
    )


def _parameters(item: pytest.Item) -> dict[str, object]:
    return dict(item.callspec.params) if hasattr(item, "callspec") else {}


def _variant(item: pytest.Item) -> dict[str, str]:
    """pytest's id for the test's parameters, which unlike their repr holds no address and is unique."""
    others = [value for value in _parameters(item).values() if not isinstance(value, Entry)]
    return {"case": item.name.partition("[")[2].removesuffix("]")} if others else {}


def _entry_case(item: pytest.Item, entry: Entry) -> Case:
    conditions = conditions_text(entry)
    limits = {"min": entry.min, "typ": entry.typ, "max": entry.max}
    printed = ", ".join(f"{name} {level}" for name, level in limits.items() if level is not None)
    temperature = "" if "temperature" in conditions else f"at {entry.temperature:g} °C"
    facts = {
        "Entry": f"{entry.spec} ({', '.join(filter(None, [entry.kind, entry.source]))})",
        "Datasheet": printed and f"{printed} {entry.unit}",
        "Conditions": "; ".join(filter(None, [conditions, temperature])),
        "Drift": "each temperature's case takes a reading, and the last gives the result" * entry.drift,
        "Note": entry.note,
    }
    return Case(
        key=entry.spec,
        section=entry.section,
        parameter=entry.parameter,
        title=": ".join(filter(None, [entry.parameter, conditions])),
        parameters=entry.choices | _variant(item),
        facts=facts,
    )


def _own_case(item: pytest.Item, part: Part) -> Case:
    """A test that stands for no table entry."""
    file, _, name = item.nodeid.partition("::")
    name = name.partition("[")[0]
    # A built-in plan's node id depends on where the package is installed.
    with suppress(ValueError):
        file = item.path.resolve().relative_to(part.folder.resolve()).as_posix()
    variant = _variant(item)
    title = _in_words(name.rpartition("::")[2]) + (f" [{variant['case']}]" if variant else "")
    return Case(f"{file}::{name}", _in_words(item.path.stem), "", title, variant)


def _in_words(name: str) -> str:
    words = name.removeprefix("test_").replace("_", " ")
    return words[:1].upper() + words[1:]
