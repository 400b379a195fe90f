"""Tries each relay of a part's board stuck open and stuck closed, and says which the table plan catches.

    python benchmarks/stuck_relays.py PART [stuck-open | stuck-closed]

A fault that passes is `harmless` if it moved no value by more than twice its uncertainty, and else `WRONG`.
To save time each entry is tried in one case, at room temperature; a relay that is stuck open, in one case
that uses it.
"""

import sys
from collections import Counter, defaultdict

from pytest_formation.bench.relay_check import RelayCheck
from pytest_formation.executive.open_bench import OpenBench
from pytest_formation.executive.unit import Tests, Unit
from pytest_formation.plugin.embedded import with_plan
from pytest_formation.results.measurement import Measurement
from pytest_formation.simulation.lab.defects import parse_faults


def one_for_each_entry(tests: Tests, keys: list[str]) -> list[str]:
    """Limits first, as only they can fail a part."""
    firsts = {tests.entries[key].spec: key for key in reversed(keys)}
    return sorted(firsts.values(), key=lambda key: tests.entries[key].kind == "typical")


def rows_of(bench: OpenBench, tests: Tests, key: str) -> list[Measurement]:
    tests.run(unit := Unit(bench, [due for due in tests.due if due.key == key]), [key])
    return unit.ledger.rows[key]


def moved(row: Measurement, usual: Measurement) -> bool:
    return abs(row.value - usual.value) > 2 * max(
        row.uncertainty + usual.uncertainty, 1e-6 * abs(usual.value)
    )


def outcome(
    bench: OpenBench, tests: Tests, keys: list[str], usual: dict[str, Measurement]
) -> tuple[str, str]:
    wrong = []
    for key in keys:
        rows = rows_of(bench, tests, key)
        if bad := [row for row in rows if row.verdict not in ("pass", "typical")]:
            return ("contact" if bad[0].spec == "contact" else bad[0].verdict), bad[0].note
        wrong += [row.spec for row in rows if moved(row, usual[row.case])]
    if stuck := bench.relay_check.faults():
        return "relay", stuck[0]
    return ("WRONG", ", ".join(wrong)) if wrong else ("harmless", "")


def survey(bench: OpenBench, tests: Tests) -> None:
    simulation, board = bench.simulation, bench.request.board
    keys = [key for key, entry in tests.entries.items() if entry.temperature == 25 and not entry.drift]
    usual, users, closed = {}, defaultdict(list), set()
    simulation.world.watchers.append(lambda _: closed.update(simulation.world.closed))
    rows_of(bench, tests, keys[0])
    for key in keys:
        closed.clear()
        usual |= {row.case: row for row in rows_of(bench, tests, key)}
        for channel in closed | simulation.world.closed:
            users[channel].append(key)

    trials = {}
    for channel, using in sorted(users.items()):
        name = board.by_channel[channel].name
        trials |= {f"stuck-open:{name}": using, f"stuck-closed:{name}": keys}
    counts = Counter()
    for fault, tried in trials.items():
        kind = fault.partition(":")[0]
        if kind in (sys.argv[2:] or [kind]):
            bench.end_unit(in_haste=True)
            bench.relay_check = RelayCheck(bench.dut.bench)
            simulation.insert(bench.request.seed, faults=parse_faults(board, [fault]))
            result, detail = outcome(bench, tests, one_for_each_entry(tests, tried), usual)
            counts[kind, result] += 1
            if result in ("WRONG", "harmless") or "Error" in detail:
                print(f"{fault}: {result} {detail}", flush=True)
    for (kind, result), count in sorted(counts.items()):
        print(f"{kind:<14}{result:<10}{count:>4}")


if __name__ == "__main__":
    with_plan([f"--dut={sys.argv[1]}", "--simulate", "--dut-plan=full"], survey)
