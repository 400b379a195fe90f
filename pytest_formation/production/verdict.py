"""A unit is good only if its rows show every case of the plan."""

from collections.abc import Iterator, Sequence

from ..results.info import RunVerdict
from ..results.judge import unmeasured
from ..results.measurement import Measurement
from .plan import Plan


def missing_rows(plan: Plan, rows: Sequence[Measurement]) -> Iterator[Measurement]:
    """A `not_measured` row for each case, and each end of a range, that has no row at all."""
    seen = {row.case for row in rows if row.kind != "check"}
    ends = {(row.spec, row.case.rpartition("-")[2]) for row in rows if row.kind != "check"}
    explained = {row.spec for row in rows if row.value is None}
    for name, case in plan.cases.items():
        if not seen & {name, f"{name}-min", f"{name}-max"}:
            yield unmeasured(case, "not_measured", "it was left out, and a good unit needs the whole plan")
        elif case.kind == "capability" and case.min and case.max and case.spec not in explained:
            for end in ("min", "max"):
                if (case.spec, end) not in ends:
                    explained.add(case.spec)
                    yield unmeasured(case, "not_measured", f"its test recorded no {end} end")


def verdict_of(rows: Sequence[Measurement]) -> RunVerdict:
    """Of a unit whose test was not interrupted."""
    seen = {row.verdict for row in rows}
    if seen & {"fail", "marginal"}:
        return "fail"
    return "pass" if "pass" in seen and not seen & {"error", "not_measured"} else "error"
