"""Whether an aborted run can be finished, and what of it stands."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..production.lot import lot_folder
from ..results.cases import COMPLETE
from ..results.info import RunInfo
from ..results.run import LEDGER_FILE, RUN_FILE, TRACES_FILE, Run, read_lines, read_run
from .ledger import Ledger
from .request import Request

# What must be the same, and the option that sets it.
_SAME = {
    "part": "--dut",
    "serial": "--dut-serial",
    "lot": "--dut-lot",
    "plan": "--dut-plan",
    "limits": "--dut-limits and --dut-guard-band",
    "simulated": "--simulate or --station",
    "station": "--station",
    "load_board": "the station's board",
    "seed": "--sim-seed",
    "sim_set": "--sim-set",
    "sim_faults": "--sim-fault",
    "sim_lab": "--sim-lab",
    "sim_model": "--sim-model",
}


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """A run says `aborted` while it is under way, and must not be resumed then."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / "run.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{folder} is still being measured by another process") from None
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def run_folder(path: Path, option: str = "--dut-resume") -> Path:
    folder = path.parent if path.is_file() else path
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{option}: {path} is not a run's folder, as it has no {RUN_FILE}")
    return folder


def aborted_run(folder: Path, request: Request) -> Run:
    """Refuses whatever can be told without the bench."""
    run = read_run(folder)
    if run.verdict != "aborted":
        raise _refusal(run, f"it has finished, with the verdict {run.verdict}")
    info = run.info
    if folder.resolve().parent.name == lot_folder(Path(), info.part, info.lot, simulated=info.simulated).name:
        raise _refusal(run, "it belongs to a lot; test the unit again in that lot")
    if not (folder / LEDGER_FILE).is_file():
        raise _refusal(run, "it has no ledger of its cases, as a run of release 0.1.0 has none; start afresh")
    info = replace(info, part=request.part.name, serial=request.serial, lot=request.lot, plan=request.plan)
    check_same(run, replace(info, limits=str(request.limits)))
    if run.info.checksum != request.checksum:
        raise _refusal(run, "the plan's files or the limits have changed since; start afresh")
    return run


def check_same(run: Run, info: RunInfo) -> None:
    for name, option in _SAME.items():
        if (then := getattr(run.info, name)) != (now := getattr(info, name)):
            raise _refusal(run, f"its {name.replace('_', ' ')} is {then!r}, not {now!r}; see {option}")
    for was, present in zip(run.info.instruments, info.instruments, strict=False):
        if was.identity != present.identity:
            raise _refusal(run, f"its {was.name} was {was.identity}, and is now {present.identity}")


def check_same_cases(run: Run, ledger: Ledger) -> None:
    # Trouble of the harness is a case too, but no test.
    then = {case.key for case in run.cases() if case.state != "left_out" and "::" in case.key}
    now = {key for key, case in ledger.cases.items() if case.state != "left_out" and "::" in key}
    if odd := then ^ now:
        which = f"{min(odd)} was {'' if min(odd) in then else 'not '}due in it"
        raise _refusal(run, f"{which}; select the same tests as it did")


def restore(ledger: Ledger, run: Run) -> None:
    """Take over each case that is whole on the disk. Of the others, only their failures stand."""
    traces = Counter(read_lines(run.folder / TRACES_FILE, lambda line: json.loads(line).get("test")))
    for row in run.measurements:
        ledger.rows.get(row.test, []).append(row)
    for case in run.cases():
        if case.key in ledger.cases and case.state != "left_out":
            ledger.cases[case.key] = case
            on_disk = (len(ledger.rows[case.key]), traces[case.key]) == (case.rows, case.traces)
            if not (on_disk and case.state in (*COMPLETE, "excused")):
                ledger.reopen(case.key)


def _refusal(run: Run, reason: str) -> InputError:
    return InputError(f"cannot resume {run.folder}: {reason}")
