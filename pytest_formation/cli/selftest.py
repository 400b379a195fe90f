"""formation selftest"""

import os
import random
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, nearest
from .options import SimLab

if TYPE_CHECKING:
    from ..datasheet.part import Part
    from ..production.plan import Escape
    from ..selftest.faults import Fault


def command(
    part: Annotated[str, typer.Argument(help="A part's name, ordering code or folder.")],
    spec: Annotated[list[str] | None, typer.Option(metavar="GLOB", help="Only these entries.")] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="GLOB", help="In production, only these faults of pins and functions."),
    ] = None,
    sample: Annotated[
        int | None,
        typer.Option(
            min=1, help="Only this many entries, and faults of pins and functions, drawn by the seed."
        ),
    ] = None,
    plan: Annotated[str, typer.Option(metavar="NAME", help="full or production.")] = "full",
    seed: Annotated[int, typer.Option(help="The specimen, the bench's errors, and the sample.")] = 0,
    specimens: Annotated[
        int | None, typer.Option(min=1, help="Instead, check the uncertainties over this many good parts.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Processes to use.")] = os.cpu_count() or 1,
    sim_lab: SimLab = None,
) -> None:
    """Prove a part's plan against defective models. Exits non-zero if a defect escapes."""
    from ..executive.request import TABLE_PLANS, matching_specs
    from ..parts import find_part
    from ..production.plan import load_plan
    from ..simulation.lab.figures import load_lab
    from ..simulation.models.model_file import model_path

    lab = load_lab(sim_lab)
    found = find_part(part)
    model_path(found)
    if (plan := plan.casefold()) not in TABLE_PLANS:
        raise InputError(f"--plan={plan} does not measure the table; {nearest(plan, TABLE_PLANS)}")
    if fault and (plan != "production" or specimens):
        raise InputError(
            "--fault narrows the coverage report; add --plan=production, and leave out --specimens"
        )
    screens = found.screens if plan == "production" else ()
    named = matching_specs(found, spec or ["*"] * (not fault), screens)
    chosen = {entry.spec for entry in (*found.entries, *screens) if entry.name in named}
    if plan == "production" and specimens:
        chosen &= {case.spec for case in load_plan(found).cases.values()}
        if not chosen:
            raise InputError("none of these entries is in the production plan; leave out --plan")
    specs = _sampled([entry.spec for entry in found.entries if entry.spec in chosen], sample, seed)
    print(f"SIMULATED {found.name}: {len(specs)} of {len(found.entries)} entries, seed {seed}, lab {lab}")
    if specimens:
        good = _study(part, specs, range(seed, seed + specimens), jobs, plan, sim_lab)
    elif plan == "production":
        gross = _gross_faults(found, fault or ["*"] * (not spec), sample, seed)
        good = _cover(part, gross, specs, seed, jobs, sim_lab, load_plan(found).escapes)
    else:
        good = _prove(part, specs, seed, jobs, plan, sim_lab)
    raise typer.Exit(0 if good else 1)


def _sampled(names: list[str], sample: int | None, seed: int) -> list[str]:
    kept = random.Random(seed).sample(sorted(names), sample) if sample and sample < len(names) else names
    return [name for name in names if name in kept]


def _gross_faults(part: "Part", globs: Sequence[str], sample: int | None, seed: int) -> list["Fault"]:
    from ..loadboard.board import load_board
    from ..production.plan import matches
    from ..selftest.faults import function_faults, pin_faults
    from ..simulation.models.anatomy import Anatomy
    from ..simulation.models.model_file import load_model

    board = load_board(part)
    groups = [list(pin_faults(board)), list(function_faults(Anatomy(board, load_model(board))))]
    names = [fault.name for faults in groups for fault in faults]
    for glob in globs:
        if not any(matches(name, [glob]) for name in names):
            raise InputError(f"--fault={glob}: {part.name} has no such fault; {nearest(glob, names)}")
    chosen = [[fault.name for fault in faults if matches(fault.name, globs)] for faults in groups]
    kept = {name for each in chosen for name in _sampled(each, sample, seed)}
    return [fault for faults in groups for fault in faults if fault.name in kept]


def _cover(
    part: str,
    gross: Sequence["Fault"],
    specs: Sequence[str],
    seed: int,
    jobs: int,
    lab: str | None,
    escapes: Sequence["Escape"],
) -> bool:
    from ..selftest.jobs import cover
    from ..selftest.report import closing, explained

    findings = []
    for found in cover(part, gross, specs, seed, jobs, lab):
        findings.append(found := explained(found, escapes))
        by = f" by {found.reason}" * (found.outcome == "caught")
        print(f"{found.fault.name:<52}  {found.outcome}{by}", flush=True)
    print(*closing(findings), sep="\n")
    return all(each.is_accepted for each in findings)


def _prove(part: str, specs: Sequence[str], seed: int, jobs: int, plan: str, lab: str | None) -> bool:
    from ..selftest.jobs import prove_entries

    width, proofs = max(map(len, [*specs, "entry"])), []
    print(f"{'entry':<{width}}  {'kind':<10}  trials  outcome")
    for proof in prove_entries(part, specs, seed, jobs, plan, lab):
        print(f"{proof.spec:<{width}}  {proof.kind:<10}  {proof.trials:>6}  {proof.outcome}", flush=True)
        proofs.append(proof)
    for proof in proofs:
        for escape in proof.escapes:
            print(f"ESCAPED {proof.spec}: {escape}")
        if proof.outcome == "unresolvable":
            print(f"UNRESOLVABLE {proof.spec}: {proof.unresolvable}")
    count = Counter(proof.outcome for proof in proofs)
    trials = sum(proof.trials for proof in proofs)
    print(
        f"{count['caught']} caught, {count['escaped']} escaped, "
        f"{count['unresolvable']} unresolvable, in {trials} trials"
    )
    return not count["escaped"]


def _study(
    part: str, specs: Sequence[str], seeds: Sequence[int], jobs: int, plan: str, lab: str | None
) -> bool:
    from rich.console import Console
    from rich.progress import track

    from ..selftest.jobs import study_specimens
    from ..selftest.specimens import merged

    studies = study_specimens(part, specs, seeds, jobs, plan, lab)
    study = merged(track(studies, "specimens", len(seeds), console=Console(stderr=True), transient=True))
    for failure in study.failures:
        print(f"FAILED {failure}")
    for spec, count in study.disagreeing.most_common():
        if count > study.values[spec] / 4:
            print(f"{spec}: {count} of {study.values[spec]} values lie outside their uncertainty")
    for spec in study.coarse:
        print(f"{spec}: the uncertainty is up to {study.doubt[spec]:.0%} of the tolerance")
    print(f"{len(study.failures)} failures in {len(seeds)} good specimens")
    print(f"{study.coverage:.1%} of {study.values.total()} values have the truth within their uncertainty")
    resolved = len(study.doubt) - len(study.coarse)
    print(f"{resolved} of {len(study.doubt)} limit entries are uncertain by at most 1/4 of their tolerance")
    return study.passed
