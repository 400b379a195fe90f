"""Shares a selftest out among processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import TypeVar

from ..datasheet.part import OWN_MODEL
from ..plugin.embedded import with_plan
from .bench import TrialBench
from .proof import Proof, prove
from .specimens import Study, study_specimen

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Entries to a process at a time: enough to pay for its collecting the plan.
_BATCH = 12


def prove_entries(
    part: str, specs: Sequence[str], seed: int, jobs: int, plan: str = "full", lab: str | None = None
) -> Iterator[Proof]:
    batches = [specs[first : first + _BATCH] for first in range(0, len(specs), _BATCH)]
    for proofs in _each(partial(_prove_batch, _arguments(part, plan, lab), seed), batches, jobs):
        yield from proofs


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
