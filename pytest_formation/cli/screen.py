"""What the operator of a lot sees. Nothing that a unit or a user supplied is ever read as markup."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from ..executive.events import CaseStarted, Event, LotClosed, LotOpened, Notice, UnitEnded
from ..production.lot import Lot, unit_line
from ..production.times import Times
from ..results.run import Run
from ..results.summary import printable, reason_of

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
    """Listens to the lot loop."""

    def __init__(self, *, large: bool) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._large = large
        self.times = Times()
        # A bar would draw over the requests to an operator who wires by hand.
        self.shows_progress = self._console.is_terminal
        columns = BarColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._console, transient=True, auto_refresh=False)
        self._task = self._bar.add_task("")

    def __call__(self, event: Event) -> None:
        match event:
            case Notice(text):
                self.say(text, "yellow")
            case LotOpened(lot, info):
                self.say(
                    f"{'SIMULATED ' * info.simulated}{info.part}, lot {info.lot}, on {info.station}", "bold"
                )
                if info.sim_lab:
                    self.say(f"Simulated lab: {info.sim_lab}")
                if info.sim_model:
                    self.say(f"Simulated model: {info.sim_model}")
                if lot.verdicts:
                    self.say(f"Resuming the lot: {lot.yield_text()}")
            case CaseStarted(_, celsius, progress) if self.shows_progress:
                done, due = progress.counts()
                self._bar.start()
                text = progress.text(celsius)
                self._bar.update(self._task, completed=done, total=due, description=text, refresh=True)
            case UnitEnded(run, lot):
                self.times.add(run)
                self._show(run, lot)
            case LotClosed(lot, info):
                mean = f"; station time {self.times.mean:.1f} s a good unit" * bool(self.times.units)
                self.say(f"Lot {info.lot}{' (SIMULATED)' * info.simulated}: {lot.yield_text()}{mean}", "bold")
                self.say(f"Results: {lot.folder}")

    def say(self, text: str, style: str = "", end: str = "\n") -> None:
        if self._bar.live.is_started:
            self._bar.stop()
        self._console.print(printable(text), style=style, end=end)

    def _show(self, run: Run, lot: Lot) -> None:
        colour = _COLOURS[run.verdict]
        if self._large and run.verdict != "aborted":
            self.say("")
            for row in zip(*(_LETTERS[letter].split() for letter in run.verdict.upper()), strict=True):
                self.say("  " + ".".join(row).replace(".", "   ").replace("#", "###"), f"bold {colour}")
            self.say("")
        self.say(f"{unit_line(run)}  [{lot.yield_text()}]", f"bold {colour}")
        if reason := reason_of(run):
            self.say(f"  {reason}", colour)
