"""Gives each Allure result its place in the datasheet, its values, and the status that the ledger has.

allure-pytest records the tests. Each result is edited once, as it is written, so that the order of the two
plugins' hooks does not matter.
"""

from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import allure_commons
import pytest
from allure_commons.logger import AllureFileLogger

from ..datasheet.entry import Entry
from ..errors import InputError
from ..executive.events import CaseEnded, Event
from ..reports.allure_case import INTERRUPTED, Case, Result, make_unique, present
from ..reports.allure_results import RESULTS_FOLDER, RunResults, status_of
from ..reports.plot import plot, plot_data
from ..results.info import RunInfo, kind_of
from ..results.run import RUN_FILE
from ..results.wording import conditions_text
from .collection import KEY, entry_of, parameters_of

# The end of a transcript is what explains a failure.
_LONGEST_TRANSCRIPT = 50_000


def named_folder(config: pytest.Config) -> Path | None:
    typed = config.getoption("allure_report_dir", None)
    return config.invocation_params.dir / typed if typed else None


def results_of(config: pytest.Config, run_folder: Path) -> RunResults | None:
    """None if allure-pytest is turned off."""
    if not hasattr(config.option, "allure_report_dir"):
        return None
    return RunResults(named_folder(config) or run_folder / RESULTS_FOLDER, run_folder.name)


def refuse_erasing_runs(config: pytest.Config, results: Path) -> None:
    if (folder := named_folder(config)) and config.option.clean_alluredir:
        folder = folder.resolve()
        in_a_run = any((each / RUN_FILE).is_file() for each in folder.parents)
        if in_a_run or results.expanduser().resolve().is_relative_to(folder) or any(folder.rglob(RUN_FILE)):
            raise InputError(
                f"--clean-alluredir would erase the runs in {folder}; give Allure a folder of its own"
            )


class AllureReport(AllureFileLogger):  # type: ignore[misc]
    """A plugin of pytest, a listener of the executive, and Allure's writer in place of its own."""

    def __init__(self, config: pytest.Config, results: RunResults, info: RunInfo) -> None:
        super().__init__(results.folder)
        self._results, self._info = results, info
        self._item: pytest.Item | None = None
        self._ended: CaseEnded | None = None
        self._taken: dict[str, int] = {}
        self._history_ids: dict[str, str] = {}
        allure, plugins = allure_commons.plugin_manager, [self]
        if config.pluginmanager.has_plugin("allure_listener"):
            for theirs in [each for each in allure.get_plugins() if type(each) is AllureFileLogger]:
                allure.unregister(theirs)
                config.add_cleanup(partial(allure.register, theirs))
        else:
            from allure_pytest.listener import AllureListener

            plugins.append(AllureListener(config))
        for plugin in plugins:
            config.pluginmanager.register(plugin)
            allure.register(plugin)
            config.add_cleanup(partial(allure.unregister, plugin))

    def __call__(self, event: Event) -> None:
        if not isinstance(event, CaseEnded):
            return
        self._ended, simulated = event, self._info.simulated
        for trace in event.traces:
            title = ": ".join(filter(None, [trace.figure, trace.title]))
            _attach(title, plot(trace, simulated), "image/svg+xml", "svg")
            if trace.figure:
                _attach(f"{title} (data)", plot_data(trace, simulated), "text/csv", "csv")
        if transcript := event.transcript:
            cut = "[earlier lines left out]\n" * (len(transcript) > _LONGEST_TRANSCRIPT)
            _attach("Instrument transcript", cut + transcript[-_LONGEST_TRANSCRIPT:], "text/plain", "txt")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, None, None]:
        self._item, self._ended = item, None
        return (yield)

    @allure_commons.hookimpl  # type: ignore[untyped-decorator]
    def report_result(self, result: Any) -> None:
        item, ended, self._item = self._item, self._ended, None
        if item is None:
            # The unit had stopped, so the test never began.
            return
        entry, key = entry_of(item), item.stash[KEY]
        case = _entry_case(item, entry) if entry else _own_case(item)
        data: Result = _plain(result)
        data["parameters"] = [each for each in data["parameters"] if each["name"] not in parameters_of(item)]
        if ended:
            case.measurements, case.wiring = list(ended.rows), ended.wiring
            data["status"] = status_of(ended.case.state)
        else:
            data.update(status="broken", statusDetails={"message": f"{INTERRUPTED}: the test did not finish"})
        present(data, case, self._info)
        self._taken.pop(self._history_ids.get(key, ""), None)
        make_unique(data, self._taken)
        self._history_ids[key] = data["historyId"]
        self._results.write(key, _plain(data))

    @allure_commons.hookimpl  # type: ignore[untyped-decorator]
    def report_container(self, container: Any) -> None:
        """A file for each fixture of each case would be three quarters of the folder, and say nothing."""
        phases = [*container.befores, *container.afters]
        if any(each.steps or each.attachments or each.status in ("failed", "broken") for each in phases):
            super().report_container(container)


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


def _variant(item: pytest.Item) -> dict[str, str]:
    """pytest's id for the test's parameters, which unlike their repr holds no address and is unique."""
    others = [value for value in parameters_of(item).values() if not isinstance(value, Entry)]
    return {"case": item.name.partition("[")[2].removesuffix("]")} if others else {}


def _entry_case(item: pytest.Item, entry: Entry) -> Case:
    conditions = conditions_text(entry)
    limits = {"min": entry.min, "typ": entry.typ, "max": entry.max}
    printed = ", ".join(f"{name} {level}" for name, level in limits.items() if level is not None)
    temperature = "" if "temperature" in conditions else f"at {entry.temperature:g} °C"
    facts = {
        "Entry": f"{entry.name} ({', '.join(filter(None, [kind_of(entry), entry.source]))})",
        "Our screen, not the vendor's" if entry.is_screen else "Datasheet": printed
        and f"{printed} {entry.unit}",
        "Conditions": "; ".join(filter(None, [conditions, temperature])),
        "Drift": "each temperature's case takes a reading, and the last gives the result" * entry.drift,
        "Reason" if entry.is_screen else "Note": entry.note,
    }
    return Case(
        key=entry.name,
        section=entry.section,
        parameter=entry.parameter,
        title=": ".join(filter(None, [entry.parameter, conditions])),
        parameters=entry.choices | _variant(item),
        facts=facts,
    )


def _own_case(item: pytest.Item) -> Case:
    """A test that stands for no table entry."""
    name = item.stash[KEY].partition("[")[0]
    variant = _variant(item)
    title = _in_words(name.rpartition("::")[2]) + (f" [{variant['case']}]" if variant else "")
    return Case(name, _in_words(item.path.stem), "", title, variant)


def _in_words(name: str) -> str:
    words = name.removeprefix("test_").replace("_", " ")
    return words[:1].upper() + words[1:]
