"""The cases that are due for a unit, what became of each, and the one rule for its verdict."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from ..datasheet.entry import ROOM_CELSIUS, Entry
from ..results.cases import COMPLETE, CaseState, State
from ..results.info import RunVerdict
from ..results.judge import unmeasured
from ..results.measurement import FAILING, Measurement


@dataclass(frozen=True)
class Due:
    """A case of the plan. The last two give the reason, if it is known from the start not to run."""

    key: str
    # The row that stands for it while it has no value.
    blank: Measurement
    celsius: float = ROOM_CELSIUS
    is_range: bool = False
    # By the user.
    left_out: str = ""
    # By anything else.
    dropped: str = ""

    @classmethod
    def of(cls, key: str, name: str, entry: Entry | None = None) -> "Due":
        if entry is None:
            return cls(key, Measurement(name, name, "not_measured", "Checks", case=name, test=key))
        is_range = entry.kind == "capability" and entry.min is not None and entry.max is not None
        return cls(key, replace(unmeasured(entry, "not_measured", ""), test=key), entry.temperature, is_range)

    @property
    def spec(self) -> str:
        """Its table entry, if it has one."""
        return "" if self.blank.kind == "check" else self.blank.spec


class Ledger:
    """With `whole_plan`, as in production, no case may be left out or excused."""

    def __init__(self, due: Iterable[Due] = (), *, whole_plan: bool = False) -> None:
        self.whole_plan = whole_plan
        self.due: dict[str, Due] = {}
        self.cases: dict[str, CaseState] = {}
        self.rows: dict[str, list[Measurement]] = {}
        # What is wrong with the bench, so that no value can be trusted.
        self.bench_faults: list[str] = []
        self.interrupted = False
        self.expect(due)

    def verdict(self) -> RunVerdict:
        states = {case.state for case in self.cases.values()}
        if self.interrupted:
            return "aborted"
        if self.bench_faults:
            # A bench that is at fault cannot condemn a part.
            return "error"
        if "failed" in states:
            return "fail"
        return "pass" if "measured" in states and states <= {*COMPLETE, "excused", "left_out"} else "error"

    @property
    def partial(self) -> str:
        """Why a pass would cover less than the plan."""
        reasons = [case.reason for case in self.cases.values() if case.state == "left_out"]
        if excused := sum(case.state == "excused" for case in self.cases.values()):
            reasons.append(f"this station cannot measure {excused} of the cases")
        return "; ".join(dict.fromkeys(reasons))

    def fault_rows(self) -> list[Measurement]:
        return [
            Measurement("shutdown", "Shutdown", "error", "Bench", note=each) for each in self.bench_faults
        ]

    def expect(self, due: Iterable[Due]) -> None:
        for each in due:
            if self.whole_plan and each.left_out:
                reason = f"{each.left_out}, and a good unit needs the whole plan"
                each = replace(each, left_out="", dropped=reason)
            self.due[each.key], self.rows[each.key] = each, []
            state: State = "left_out" if each.left_out else "due"
            self.cases[each.key] = CaseState(each.key, each.spec, state, each.left_out)

    def reopen(self, key: str) -> None:
        """For another try. A failure stands, as a second try could let an intermittent part through."""
        self.rows[key] = [row for row in self.rows[key] if row.verdict in FAILING]
        self.cases[key] = CaseState(key, self.due[key].spec, relays=self.cases[key].relays)

    def end(self, key: str, *, excused: bool = False) -> None:
        """Its rows give the state. `excused` says that only equipment kept a value from being measured."""
        rows = self.rows[key]
        self.cases[key] = replace(self.cases[key], state=_state_of(rows, excused), rows=len(rows))

    def gaps(self) -> Iterator[tuple[Due, str]]:
        """What the ended cases do not show: each is a further case that was missed, with its reason."""
        entries: dict[str, list[CaseState]] = {}
        for case in self.cases.values():
            if case.spec:
                entries.setdefault(case.spec, []).append(case)
        for spec, cases in entries.items():
            due = self.due[cases[0].key]
            if due.is_range and _all_in(cases, ("measured",)):
                seen = {row.case.rpartition("-")[2] for case in cases for row in self.rows[case.key]}
                for end in sorted({"min", "max"} - seen):
                    blank = replace(due.blank, case=f"{spec}-{end}", test=f"{spec}-{end}")
                    yield Due(blank.test, blank), f"its test recorded no {end} end"
        if not _all_in(self.cases.values(), ("measured", "idle", "excused", "left_out")):
            return
        asked = [cases for cases in entries.values() if not _all_in(cases, ("left_out",))]
        if asked and not any(_all_in(cases, ("measured", "idle", "left_out")) for cases in asked):
            yield Due.of("evidence", "evidence"), "none of the entries that were asked for could be measured"
        elif all(case.state != "measured" for case in self.cases.values()):
            yield Due.of("evidence", "evidence"), "no test measured anything"


def _state_of(rows: Sequence[Measurement], excused: bool) -> State:
    verdicts = {row.verdict for row in rows}
    if verdicts.intersection(FAILING):
        return "failed"
    if "error" in verdicts:
        return "error"
    if "not_measured" in verdicts:
        return "excused" if excused else "missed"
    return "measured" if rows else "idle"


def _all_in(cases: Iterable[CaseState], states: Collection[str]) -> bool:
    return all(case.state in states for case in cases)
