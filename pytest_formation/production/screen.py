"""What the operator sees. Nothing that a unit or a user supplied is ever read as markup."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress

from ..results.run import Run
from ..results.summary import printable
from .lot import Lot, reason_of

_COLOURS = {"pass": "green", "fail": "red", "error": "yellow", "aborted": "yellow"}
_LETTERS = {
    "A": ".##. #..# #### #..# #..#",
    "E": "#### #... ###. #... ####",
    "F": "#### #... ###. #... #...",
    "I": "### .#. .#. .#. ###",
    "L": "#... #... #... #... ####",
    "O": ".##. #..# #..# #..# .##.",
    "P": "###. #..# ###. #... #...",
    "R": "###. #..# ###. #.#. #..#",
    "S": ".### #... .##. ...# ###.",
}


class Screen:
    def __init__(self, *, large: bool) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._large = large

    def say(self, text: str, style: str = "", end: str = "\n") -> None:
        self._console.print(printable(text), style=style, end=end)

    @contextmanager
    def progress(self, cases: int, *, shown: bool) -> Iterator[Callable[[], None]]:
        """Gives what to call after each case."""
        hidden = not (shown and self._console.is_terminal)
        columns = BarColumn(), MofNCompleteColumn()
        bar = Progress(*columns, console=self._console, transient=True, auto_refresh=False, disable=hidden)
        task = bar.add_task("", total=cases)
        if hidden:
            yield lambda: None
            return
        with bar:
            yield lambda: bar.update(task, advance=1, refresh=True)

    def show(self, run: Run, lot: Lot) -> None:
        colour = _COLOURS[run.verdict]
        if self._large and run.verdict != "aborted":
            self.say("")
            for row in zip(*(_LETTERS[letter].split() for letter in run.verdict.upper()), strict=True):
                self.say("  " + ".".join(row).replace(".", "   ").replace("#", "###"), f"bold {colour}")
            self.say("")
        self.say(f"{unit_line(run)}  [{yield_of(lot)}]", f"bold {colour}")
        if reason := reason_of(run):
            self.say(f"  {reason}", colour)


def unit_line(run: Run) -> str:
    assert run.bin is not None
    verdict = run.verdict.upper() + " (SIMULATED)" * run.info.simulated
    serial = run.info.serial + " (retest)" * run.info.retest
    return (
        f"{verdict}  {serial}  bin {run.bin.hard}/{run.bin.soft} {run.bin.name}  {run.station_seconds:.1f} s"
    )


def yield_of(lot: Lot) -> str:
    """Each serial number counts once, by its last test. One without a verdict is neither good nor bad."""
    good, judged = lot.counts["pass"], lot.counts["pass"] + lot.counts["fail"]
    text = f"yield {good} of {judged}" + (f", {good / judged:.1%}" if judged else "")
    undecided = lot.counts.total() - judged
    return text + f"; {undecided} without a verdict" * bool(undecided)
