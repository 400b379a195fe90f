"""Shares a selftest out among processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain
from multiprocessing import get_context
from typing import Any, TypeVar

from ..datasheet.part import OWN_MODEL
from ..plugin.embedded import with_plan
from .bench import TrialBench
from .coverage import try_alone, try_parameter, try_together
from .faults import Fault, Finding
from .proof import Proof, prove
from .specimens import Study, study_specimen

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Trying = Callable[[TrialBench, Any, int], Iterator[Finding | Fault]]

# Entries to a process at a time: enough to pay for its collecting the plan.
_BATCH, _GROSS_BATCH = 12, 24


def prove_entries(
    part: str, specs: Sequence[str], seed: int, jobs: int, plan: str = "full", lab: str | None = None
) -> Iterator[Proof]:
    batches = [specs[first : first + _BATCH] for first in range(0, len(specs), _BATCH)]
    for proofs in _each(partial(_prove_batch, _arguments(part, plan, lab), seed), batches, jobs):
        yield from proofs


def cover(
    part: str, gross: Sequence[Fault], specs: Sequence[str], seed: int, jobs: int, lab: str | None = None
) -> Iterator[Finding]:
    """What the production plan makes of these faults, and of each of these entries' being wrong."""
    run = partial(_cover_batch, _arguments(part, "production", lab), seed)
    batches = [(_gross, gross[first : first + _GROSS_BATCH]) for first in range(0, len(gross), _GROSS_BATCH)]
    entries = [(_parameters, specs[first : first + _BATCH]) for first in range(0, len(specs), _BATCH)]
    # Those that their own cases miss, in groups of one kind, since opposite faults could cancel.
    missed: dict[str, list[Fault]] = {}
    for found in chain.from_iterable(_each(run, [*batches, *entries], jobs)):
        if isinstance(found, Finding):
            yield found
        else:
            missed.setdefault(found.name.partition(" ")[2], []).append(found)
    pools = [(try_together, faults) for faults in sorted(missed.values(), key=len, reverse=True)]
    yield from (each for each in chain.from_iterable(_each(run, pools, jobs)) if isinstance(each, Finding))


def study_specimens(
    part: str,
    specs: Sequence[str],
    seeds: Sequence[int],
    jobs: int,
    plan: str = "full",
    lab: str | None = None,
) -> Iterator[Study]:
    """Each seed is another part on another bench."""
    return _each(partial(_study_seed, _arguments(part, plan, lab), specs), seeds, jobs)


def _arguments(part: str, plan: str, lab: str | None) -> list[str]:
    simulation = ["--dut-simulate", f"--sim-lab={lab or 'ordinary'}", f"--sim-model={OWN_MODEL}"]
    return [f"--dut-part={part}", f"--dut-plan={plan}", *simulation]


def _prove_batch(arguments: list[str], seed: int, specs: Sequence[str]) -> list[Proof]:
    return _on_bench(
        arguments, specs, seed, lambda bench: [prove(bench, bench.part.entry(s), seed) for s in specs]
    )


def _cover_batch(arguments: list[str], seed: int, task: tuple[_Trying, Any]) -> list[Finding | Fault]:
    return _on_bench(arguments, (), seed, lambda bench: list(task[0](bench, task[1], seed)))


def _gross(bench: TrialBench, faults: Sequence[Fault], seed: int) -> Iterator[Finding]:
    return (try_alone(bench, fault, seed) for fault in faults)


def _parameters(bench: TrialBench, specs: Sequence[str], seed: int) -> Iterator[Finding | Fault]:
    return (found for spec in specs for found in try_parameter(bench, bench.part.entry(spec), seed))


def _study_seed(arguments: list[str], specs: Sequence[str], seed: int) -> Study:
    return _on_bench(arguments, specs, seed, lambda bench: study_specimen(bench, seed))


def _on_bench(
    arguments: list[str], specs: Sequence[str], seed: int, work: Callable[[TrialBench], _Result]
) -> _Result:
    chosen = [f"--sim-seed={seed}", *(f"--dut-spec={spec}" for spec in specs)]
    return with_plan([*arguments, *chosen], lambda bench, tests: work(TrialBench(bench, tests)))


def _each(work: Callable[[_Task], _Result], tasks: Sequence[_Task], jobs: int) -> Iterator[_Result]:
    if min(jobs, len(tasks)) < 2:
        yield from map(work, tasks)
        return
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), get_context("spawn"))
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
