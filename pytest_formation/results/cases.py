"""The cases that were due in a run and how each ended, as lines of ledger.jsonl."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

State = Literal[
    "due",
    "measured",
    # It ran to its end and had nothing to record, as a drift's earlier temperatures do.
    "idle",
    "failed",
    "error",
    # It was skipped, dropped, never called or cut short.
    "missed",
    # The run had stopped at an earlier failure.
    "unreached",
    # The station lacks what it needs, in a plan that allows that.
    "excused",
    # The user narrowed the run.
    "left_out",
]
# Those that a resumed run does not repeat, and that count towards an entry.
COMPLETE = ("measured", "idle", "failed")


@dataclass(frozen=True)
class CaseState:
    # Names the test, and is the same from run to run.
    key: str
    # The table entry that it belongs to, if any.
    spec: str = ""
    state: State = "due"
    reason: str = ""
    rows: int = 0
    traces: int = 0
    seconds: float = 0.0
    # The switch channels that it was the first to use, which a resumed run must still prove.
    relays: tuple[int, ...] = ()


def case_to_line(case: CaseState) -> str:
    return json.dumps({name: value for name, value in vars(case).items() if value}) + "\n"


def case_from_line(line: str) -> CaseState:
    """Raises ValueError if the line holds none."""
    try:
        data = json.loads(line)
        case = CaseState(**data | {"relays": tuple(data.get("relays", ()))})
        if case.state in get_args(State):
            return case
    except (TypeError, AttributeError, ValueError):
        pass
    raise ValueError("it is not a case")


def incomplete_entries(cases: Iterable[CaseState]) -> set[str]:
    return {case.spec for case in cases if case.spec and case.state not in COMPLETE}
