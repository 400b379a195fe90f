"""Tries every gross fault of a part's socket and board, and says which the table plan catches.

    python benchmarks/gross_faults.py PART [KIND...]

A fault that passes is `harmless` if it moved no value by more than twice its uncertainty, and else `WRONG`.
To save time each entry is tried in one case, at room temperature; a relay that is stuck open, in one case
that uses it.
"""

import sys
from collections import Counter, defaultdict

import pytest

from pytest_formation.bench.relay_check import RelayCheck
from pytest_formation.plugin.collection import entry_of
from pytest_formation.plugin.repeat import run_test, with_plan
from pytest_formation.plugin.session import Session
from pytest_formation.results.measurement import Measurement
from pytest_formation.simulation.lab.defects import parse_faults


def one_for_each_entry(items: list[pytest.Item]) -> list[pytest.Item]:
    """Limits first, as only they can fail a part."""
    firsts = {entry_of(item).spec: item for item in reversed(items)}
    return sorted(firsts.values(), key=lambda item: entry_of(item).kind == "typical")


def moved(row: Measurement, usual: Measurement) -> bool:
    return abs(row.value - usual.value) > 2 * max(
        row.uncertainty + usual.uncertainty, 1e-6 * abs(usual.value)
    )


def outcome(session: Session, items: list[pytest.Item], usual: dict[str, Measurement]) -> tuple[str, str]:
    wrong = []
    for item in items:
        rows = run_test(item)
        if bad := [row for row in rows if row.verdict not in ("pass", "typical")]:
            return ("contact" if bad[0].spec == "contact" else bad[0].verdict), bad[0].note
        wrong += [row.spec for row in rows if moved(row, usual[row.case])]
    if stuck := session.relay_check.faults():
        return "relay", stuck[0]
    return ("WRONG", ", ".join(wrong)) if wrong else ("harmless", "")


def survey(session: Session, collected: list[pytest.Item]) -> None:
    simulation, board = session.simulation, session.options.board
    items = [item for item in collected if entry_of(item).temperature == 25 and not entry_of(item).drift]
    usual, users, closed = {}, defaultdict(list), set()
    simulation.world.watchers.append(lambda _: closed.update(simulation.world.closed))
    run_test(items[0])
    for item in items:
        closed.clear()
        session.readings.clear()
        usual |= {row.case: row for row in run_test(item)}
        for channel in closed | simulation.world.closed:
            users[channel].append(item)

    pins = [pin for pin in board.part.pins if pin != "GND" and any(pin in pair for pair in wired(board))]
    trials = {"empty": items} | {f"open:{pin}": items for pin in pins}
    trials |= {f"short:{pin}": items for pin in pins if pin not in board.part.grounds}
    for channel, using in sorted(users.items()):
        name = board.by_channel[channel].name
        trials |= {f"stuck-open:{name}": using, f"stuck-closed:{name}": items}
    counts = Counter()
    for fault, tried in trials.items():
        kind = fault.partition(":")[0]
        if kind in (sys.argv[2:] or [kind]):
            session.end_unit()
            session.connection.overstress()
            session.relay_check = RelayCheck(session.dut.bench)
            simulation.insert(session.options.seed, faults=parse_faults(board, [fault]))
            result, detail = outcome(session, one_for_each_entry(tried), usual)
            counts[kind, result] += 1
            if result in ("WRONG", "harmless") or "Error" in detail:
                print(f"{fault}: {result} {detail}", flush=True)
    for (kind, result), count in sorted(counts.items()):
        print(f"{kind:<14}{result:<10}{count:>4}")


def wired(board) -> list[tuple[str, str]]:
    return [
        *board.fixed,
        *(pair for relay in board.by_channel.values() for pair in (*relay.joins, *relay.opens)),
    ]


if __name__ == "__main__":
    with_plan([f"--dut={sys.argv[1]}", "--simulate", "--dut-plan=full"], survey)
