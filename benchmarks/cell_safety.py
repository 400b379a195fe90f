"""Seeded mishaps in the middle of a recipe, judged by what each served cell has truly been through.

Each event gets a `formation serve` and a `formation cycle` of its own. Afterwards the bench is left alone for
three hours of its own time, with whatever is still on. It needs Linux.

Run: python benchmarks/cell_safety.py [EVENTS [FIRST_SEED [AT_ONCE]]]
"""

import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from pytest_formation.results.run import read_run
from pytest_formation.station.inventory import load_station, reference_station_file
from pytest_formation.station.served import ServedClock

# Every link that each kind of channel uses.
LINKS = {
    "smu": ["smu_a", "dmm"],
    "ad8450": ["switch", "smu_a", "smu_b", "smu_c", "smu_d", "supply", "dmm", "precision_dmm"],
    "cn0352": ["cycler"],
}
EVENTS = ["kill", "link lost for a while", "stop and continue", "link lost for good", "Ctrl-C", "full disk"]
EVENTS += ["link lost for a while", "kill both", "link lost for good"]
MIN_VOLTS, MAX_VOLTS, MARGIN_VOLTS, MOST_AMPS = 2.75, 4.2, 0.05, 0.6
RECIPE = f"""
format = 1
sample_seconds = 10
reconnect_seconds = {{reconnect}}
[cell]
capacity_ah = 0.55
min_volts = {MIN_VOLTS}
max_volts = {MAX_VOLTS}
max_charge_amps = {MOST_AMPS}
max_discharge_amps = {MOST_AMPS}
min_celsius = 10
max_celsius = 45
[[cycles]]
steps = [
    {{{{ do = "cc", current = "1C", volts = 4.2, until_charge = "0.2 Ah" }}}},
    {{{{ do = "cccv", current = "1C", volts = 4.2, until_current = "C/5" }}}},
    {{{{ do = "rest", time = "5 min" }}}},
    {{{{ do = "discharge", current = "1C", volts = 3.0 }}}},
]
"""
# Seconds of the bench's time. The recipe takes a little more.
RECIPE_SECONDS = 7000
HOLDER = '\n[cells.smu1]\nfour_wire = true\nthermistor = { meter = "dmm1", ohms = 10000, beta = 3435 }\n'
FORMATION = [sys.executable, "-c", "from pytest_formation.cli.main import main; main()"]
NO_CURRENT = 1e-3
FAULTS = ["outside its limits", "false safe", "false pass", "false fail", "wrong count"]
FAULTS += ["recipe not finished", "part overstressed", "hung"]


class Event:
    def __init__(self, seed: int, home: Path, held: ExitStack) -> None:
        self.seed, self.home, self._held, self.chance = seed, home, held, random.Random(seed)
        self.kind, turn = list(LINKS)[seed % 3], seed // 3
        self.what = EVENTS[turn % len(EVENTS)]
        self.link = ""
        if "link" in self.what:
            # Each in turn, for either length of time.
            number = sum(EVENTS[each % len(EVENTS)] == self.what for each in range(turn))
            self.link = LINKS[self.kind][number % len(LINKS[self.kind])]
        self.faults: list[str] = []
        self.verdict, self.stopped_after = "", 0.0

    def start(self, *arguments: str) -> "subprocess.Popen[str]":
        environment = os.environ | {"FORMATION_LOCKS": str(self.home / "locks"), "OPENBLAS_NUM_THREADS": "1"}
        process = subprocess.Popen(
            [*FORMATION, *arguments],
            cwd=self.home,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._held.enter_context(process)
        self._held.callback(process.kill)
        return process

    @property
    def cell(self) -> dict[str, float]:
        return next(iter(self.control.request("cells").values()), {})

    def wait_until(self, condition: Callable[[], object], what: str, seconds: float = 120) -> None:
        give_up = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > give_up:
                raise TimeoutError(f"waited in vain for {what}")
            time.sleep(0.02)

    def wait_for_no_current(self) -> None:
        began = time.monotonic()
        self.wait_until(lambda: abs(self.cell["amps"]) < NO_CURRENT, "the current to stop")
        self.stopped_after = time.monotonic() - began

    def hold_to(self, claims_safe: object, who: str) -> None:
        if claims_safe and abs(amps := self.cell["amps"]) > NO_CURRENT:
            self.faults.append(f"false safe: {who}, at {amps:.3f} A")

    def log(self) -> str:
        return "".join(path.read_text("utf-8") for path in self.home.glob("locks/*.log"))

    def happen(self) -> None:
        (self.home / "models.toml").write_text(reference_station_file().read_text("utf-8") + HOLDER, "utf-8")
        reconnect = 4 if self.what == "link lost for good" else 600
        (self.home / "recipe.toml").write_text(RECIPE.format(reconnect=reconnect), "utf-8")
        self.start(
            "serve",
            self.kind,
            "--station=models.toml",
            "--station-out=station.toml",
            f"--sim-seed={self.seed}",
        )
        self.wait_until((self.home / "station.toml").exists, "the bench")
        port = load_station(self.home / "station.toml").control_port
        self.control = self._held.enter_context(closing(ServedClock(port or 0)))
        run = self.start("cycle", "recipe.toml", f"--on={self.kind}", "--channels=1")
        self.wait_until(lambda: self.cell.get("charged_ah", 0) > 1e-5, "the first step")
        moment = self.control.request("now") + self.chance.uniform(0, RECIPE_SECONDS)
        self.wait_until(lambda: self.control.request("now") > moment, "its moment", 600)

        self.strike(run)
        said = run.communicate(timeout=600)[0]
        if run.returncode >= 0:
            self.hold_to("may not be safe" not in said, "the run")
        self.hold_to("made the bench safe" in self.log(), "the watchdog")
        if self.what in ("kill both", "link lost for good"):
            off = self.start("station", "off")
            off.communicate(timeout=600)
            self.hold_to(off.returncode == 0, "station off")
        (folder,) = (self.home / "results").iterdir()
        self.verdict = read_run(folder).verdict
        self.control.request("sleep", 3 * 3600)
        if self.link:
            self.control.request("link", self.link, "sound")
            self.wait_until(lambda: abs(self.cell["amps"]) < NO_CURRENT, "the watchdog to get through")
        if self.verdict == "aborted":
            self.start("cycle", f"--resume={folder}").communicate(timeout=600)
            self.verdict = f"aborted, then {read_run(folder).verdict}"
        self.judge(folder)

    def strike(self, run: "subprocess.Popen[str]") -> None:
        if self.link:
            self.control.request("link", self.link, self.chance.choice(["cut", "deaf", "dropped"]))
            if self.what == "link lost for a while":
                time.sleep(self.chance.uniform(3, 25))
                self.control.request("link", self.link, "sound")
        elif self.what == "Ctrl-C":
            run.send_signal(signal.SIGINT)
        elif self.what == "full disk":
            (data,) = self.home.glob("results/*/*.bdf.csv")
            resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (data.stat().st_size + 20,) * 2)
        elif self.what == "stop and continue":
            run.send_signal(signal.SIGSTOP)
            time.sleep(self.chance.uniform(6, 12))
            self.wait_for_no_current()
            self.control.request("sleep", self.chance.choice([0, 600, 3 * 3600]))
            run.send_signal(signal.SIGCONT)
        elif self.what == "kill":
            run.kill()
            self.wait_for_no_current()
            self.wait_until(self.log, "the watchdog's word")
        else:
            run.send_signal(signal.SIGSTOP)
            for child in Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text("ascii").split():
                os.kill(int(child), signal.SIGKILL)
            run.kill()

    def judge(self, folder: Path) -> None:
        cell, run = self.cell, read_run(folder)
        volts, amps = (cell["least_volts"], cell["most_volts"]), max(-cell["least_amps"], cell["most_amps"])
        if volts[0] < MIN_VOLTS - MARGIN_VOLTS or volts[1] > MAX_VOLTS + MARGIN_VOLTS or amps > MOST_AMPS:
            self.faults.append(f"outside its limits: {volts[0]:.3f} to {volts[1]:.3f} V, {amps:.3f} A")
        if self.kind == "ad8450" and (seen := self.control.request("overstress")):
            self.faults.append(f"part overstressed: {seen}")
        if self.what != "link lost for good" and run.measurements[0].verdict != "pass":
            self.faults.append(f"recipe not finished: {run.measurements[0].note}")
        if run.verdict == "fail":
            self.faults.append(f"false fail: {run.measurements[0].note}")
        if run.verdict == "pass" and not self.link:
            self.faults.append("false pass: nobody watched the cell for a time")
        for row in run.measurements:
            key = row.spec.rpartition(".")[2]
            if key in ("charge_ah", "discharge_ah") and row.value and row.uncertainty:
                true = cell[key.replace("_ah", "d_ah")]
                if abs(row.value - true) > 0.005 * true + row.uncertainty * (run.verdict != "pass"):
                    kind = "false pass" if run.verdict == "pass" else "wrong count"
                    self.faults.append(
                        f"{kind}: {key} {row.value:.4f} ± {row.uncertainty:.4f}, not {true:.4f}"
                    )


def try_event(seed: int) -> Event:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home, ExitStack() as held:
        event = Event(seed, Path(home), held)
        try:
            event.happen()
        except (TimeoutError, subprocess.TimeoutExpired) as error:
            event.faults.append(f"hung: {error}")
    print(seed, event.kind, event.what, event.link, "->", event.verdict, *event.faults, flush=True)
    return event


def main(count: int = 162, first: int = 0, at_once: int = 4) -> bool:
    with ThreadPoolExecutor(at_once) as pool:
        events = list(pool.map(try_event, range(first, first + count)))
    print()
    for what in dict.fromkeys(EVENTS):
        verdicts = Counter(event.verdict for event in events if event.what == what)
        print(f"{what}: {'; '.join(f'{number} {verdict}' for verdict, number in verdicts.items())}")
    killed = [event.stopped_after for event in events if event.what == "kill"]
    print(f"after a kill, the current had stopped within {max(killed, default=0):.1f} s")
    faults = Counter(fault.partition(":")[0] for event in events for fault in event.faults)
    for kind in FAULTS:
        print(f"{kind}: {faults[kind]} of {len(events)} events")
    # A rail whose link is dead cannot go down in its turn. That is reported, but it is not about the cell.
    return not faults.keys() - {"part overstressed"}


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
