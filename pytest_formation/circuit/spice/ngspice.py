"""Runs ngspice as a subprocess with a deadline. In this process, a model could hang it for good."""

import math
import re
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, NoSolution
from .library import Subcircuit

# One analysis's vectors by name.
Plot: TypeAlias = dict[str, NDArray[Any]]

# Seconds for one operating point, which takes a tenth of one on the largest models, and for one transient.
POINT_SECONDS, TRANSIENT_SECONDS = 5.0, 30.0
_TIGHT = "reltol=1e-6 vntol=1e-8 gmin=1e-15 pivtol=1e-30 itl1=200"
_EASY = "reltol=1e-4 abstol=1e-10 gmin=1e-14 pivtol=1e-30"
_DAMPED = "nodedamping itl1=1000 itl2=200"
# Whether a model converges depends on little things, so each of these is tried. The tight ones resolve
# picoamperes and nanovolts, and the empty one is ngspice's own.
_POINT_OPTIONS = (
    _TIGHT,
    f"{_TIGHT} pivrel=1",
    f"{_TIGHT} abstol=1e-9 pivrel=0.5",
    "reltol=1e-4 abstol=1e-9 vntol=1e-5 pivrel=1 itl1=1000 itl2=1000",
    _EASY,
    "",
    f"{_EASY} {_DAMPED}",
    "itl2=500",
)
_TRANSIENT_OPTIONS = (
    *(f"{each} itl4=100 method=gear" for each in (_EASY, f"{_EASY} pivrel=1", "", _DAMPED)),
    "abstol=1e-8 vntol=1e-4 itl1=500 itl4=100",
)
# For volts and for amperes: an amount, and a share of the value.
_UNSEEN = {r"v\(p\d+\)": (3e-5, 1e-6), r"i\(vq\d+\)": (1e-7, 1e-3)}
# A model that has hung this often is not waited for again.
_MOST_HANGS = 2
# Options that have failed so much more often than they have worked go to the back.
_PATIENCE = 2
_RESULTS_KEPT = 256
_REFUSED = re.compile(
    r"error|unknown subckt|unable to find definition|can't find model|undefined", re.IGNORECASE
)
_MOSFET_FLICKER = re.compile(r"(?i)^(\.model\s+\S+\s+[np]mos\b.*)\bkf\s*=\s*[^\s,)]+")
_FAILED = re.compile(r"aborted|too small|interrupted", re.IGNORECASE)


class Ngspice:
    def __init__(self, subcircuit: Subcircuit) -> None:
        self.subcircuit = subcircuit
        if (program := shutil.which("ngspice_con") or shutil.which("ngspice")) is None:
            raise InputError(
                f"{subcircuit.path.name} needs ngspice, which is not on the PATH; "
                "install it, as with `apt-get install ngspice`"
            )
        self._program, self._hangs = program, 0
        self._failed_more: Counter[tuple[str, bool]] = Counter()
        self._last_point: Plot = {}
        self._remembered = lru_cache(_RESULTS_KEPT)(self._first_that_converges)
        self._lines: Sequence[str] = subcircuit.lines
        self._check_readable()
        # Before it had NLEV, ngspice took a MOSFET's KF in another unit, which gave millivolts of noise.
        quiet = [_MOSFET_FLICKER.sub(r"\1", line) for line in self._lines]
        self.drops_flicker = quiet != list(self._lines) and not self._knows_noise_level()
        self._lines = quiet if self.drops_flicker else self._lines

    def instance(self, nodes: Sequence[str]) -> str:
        return f"Xpart {' '.join(nodes)} {self.subcircuit.name}"

    def analyse(
        self,
        circuit: Sequence[str],
        analysis: str,
        vectors: Sequence[str],
        *,
        from_last: bool = True,
        is_likely: Callable[[Plot], bool] = bool,
    ) -> list[Plot]:
        """The analysis's plot. That of an AC analysis is followed by its operating point, with every node.

        With `from_last`, ngspice first starts from the last such point. Otherwise that is its second try.
        A model may have several solutions, and one that `is_likely` refuses is the last choice.
        """
        found = self._remembered("\n".join(circuit), analysis, " ".join(vectors), from_last, is_likely)
        if isinstance(found, str):
            raise NoSolution(f"the model {self.subcircuit.name} does not converge in ngspice: {found}")
        self._last_point = found[1] if found[1:] else self._last_point
        return found

    def _first_that_converges(
        self, circuit: str, analysis: str, vectors: str, from_last: bool, is_likely: Callable[[Plot], bool]
    ) -> list[Plot] | str:
        is_transient = analysis.startswith("tran")
        seconds = TRANSIENT_SECONDS if is_transient else POINT_SECONDS
        # The last resort of an operating point is a transient, which may never end, or end far from rest.
        commands = ["optran 1 1 1 0 0 0", analysis, *["setplot previous"] * analysis.startswith("noise")]
        commands += [f"write plots.raw {vectors}"]
        commands += ["setplot previous", "write plots.raw"] * analysis.startswith("ac")
        nodesets = [
            f".nodeset {name}={float(volts[0])!r}"
            for name, volts in self._last_point.items()
            if re.fullmatch(r"v\((xpart\.[\w.]+|[pq]\d+)\)", name)
        ]
        first, *others = _TRANSIENT_OPTIONS if is_transient else _POINT_OPTIONS
        tries = [(first, from_last), (first, not from_last), *((options, False) for options in others)]
        unlikely: list[Plot] = []
        unconfirmed: list[list[Plot]] = []
        for options, is_warm in sorted(tries, key=lambda each: self._failed_more[each] > _PATIENCE):
            if self._hangs >= _MOST_HANGS:
                return "it has hung before"
            if is_warm and not nodesets:
                continue
            try:
                settings = [f".options keepopinfo {options}", *nodesets * is_warm]
                said, plots = self._run([circuit, *settings], commands, seconds)
            except subprocess.TimeoutExpired:
                self._hangs += 1
                return f"it gave no answer in {seconds:g} s"
            is_finite = all(np.isfinite(each).all() for plot in plots for each in plot.values())
            has_converged = bool(plots) and is_finite and not _FAILED.search(said)
            self._failed_more[options, is_warm] += -1 if has_converged else 1
            if not (has_converged and is_likely(plots[-1])):
                unlikely = unlikely or plots * has_converged
            elif _TIGHT in options or not plots[1:]:
                return plots
            elif misses := [_disagreement(plots[1], each[1]) for each in unconfirmed]:
                # A try that took the very same steps confirms nothing.
                if 0 < min(misses) < 1:
                    return plots
                unconfirmed += [plots] * bool(min(misses))
            else:
                # With loose tolerances, ngspice may call a point converged that is millivolts out.
                unconfirmed.append(plots)
        if unconfirmed:
            return unconfirmed[0] if len(unconfirmed) == 1 else "its operating point differs with each try"
        return unlikely or (
            "its transient breaks off" if "too small" in said else "it has no operating point here"
        )

    def _check_readable(self) -> None:
        nodes = [f"p{index}" for index in range(len(self.subcircuit.nodes))]
        circuit = [self.instance(nodes), *(f"R{node} {node} 0 1" for node in nodes)]
        try:
            said, _ = self._run(circuit, ["echo circuit read"], POINT_SECONDS)
        except subprocess.TimeoutExpired:
            said = f"error: no answer in {POINT_SECONDS:g} s"
        lines = [" ".join(line.split()) for line in said.splitlines() if line.strip()]
        first = next((index for index, line in enumerate(lines) if _REFUSED.search(line)), None)
        if first is not None or "circuit read" not in lines:
            cause = " ".join(lines[first:][:3] if first is not None else lines[-2:])[:300]
            raise InputError(f"{self.subcircuit.path}: ngspice cannot read {self.subcircuit.name}: {cause}")

    def _knows_noise_level(self) -> bool:
        circuit = ["Mtry d d 0 0 try_nlev", "Rtry d 0 1", ".model try_nlev nmos(nlev=2)"]
        return "(nlev)" not in self._run(circuit, [], POINT_SECONDS)[0]

    def _run(self, circuit: Sequence[str], commands: Sequence[str], seconds: float) -> tuple[str, list[Plot]]:
        control = [".control", "set num_threads=1", "set appendwrite", "set filetype=binary", *commands]
        deck = ["bench", *self._lines, *circuit, *control, "quit", ".endc", ".end", ""]
        with TemporaryDirectory() as folder:
            Path(folder, "bench.cir").write_text("\n".join(deck), encoding="ascii")
            # -n leaves out the user's start-up file.
            command = [self._program, "-n", "-D", "ngbehavior=psa", "-b", "bench.cir"]
            said, raw = _output_of(command, folder, seconds), Path(folder, "plots.raw")
            return said, _plots(raw.read_bytes()) if raw.exists() else []


def _disagreement(one: Plot, other: Plot) -> float:
    """Of two operating points at the pins, as a multiple of what no instrument would see."""
    return max(
        float(abs(one[name][0] - other[name][0]) / (least + share * abs(one[name][0])))
        for pattern, (least, share) in _UNSEEN.items()
        for name in one
        if re.fullmatch(pattern, name)
    )


def _output_of(command: Sequence[str], folder: str, seconds: float) -> str:
    pipes: dict[str, Any] = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        try:
            if sys.platform == "linux":
                import resource

                # So that a hung one ends even if this process is killed.
                with suppress(OSError):
                    resource.prlimit(process.pid, resource.RLIMIT_CPU, (math.ceil(2 * seconds),) * 2)
            return str(process.communicate(timeout=seconds)[0].decode(errors="replace"))
        finally:
            process.kill()


def _plots(raw: bytes) -> list[Plot]:
    """From a binary raw file: for each plot a heading, and then a row of doubles for each point."""
    plots = []
    while b"Binary:\n" in raw:
        heading, _, raw = raw.partition(b"Binary:\n")
        text = heading.decode(errors="replace")
        names = re.findall(r"^\t\d+\t(\S+)", text, re.MULTILINE)
        points = int(re.findall(r"No\. Points:\s*(\d+)", text)[0])
        table = np.frombuffer(raw, complex if "Flags: complex" in text else float, points * len(names))
        plots.append(dict(zip(names, table.reshape(points, -1).T, strict=True)))
        raw = raw[table.nbytes :]
    return plots
