"""Runs ngspice as a subprocess with a deadline. In this process, a model could hang it for good."""

import math
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..solver import NoSolution
from .library import Subcircuit

# One analysis's vectors by name.
Plot: TypeAlias = dict[str, NDArray[Any]]

# Seconds for one operating point, which takes a tenth of one on the largest models, and for one transient.
POINT_SECONDS, TRANSIENT_SECONDS = 5.0, 30.0
# Each is tried in turn. The first resolves picoamperes and nanovolts, and not every model converges with it.
_POINT_OPTIONS = (
    "reltol=1e-6 vntol=1e-8 abstol=1e-12 gmin=1e-15 itl1=200",
    "reltol=1e-4 abstol=1e-10 gmin=1e-14 itl1=500",
    "abstol=1e-9 itl1=500",
)
_TRANSIENT_OPTIONS = (
    "reltol=1e-4 abstol=1e-10 gmin=1e-14 itl1=500 itl4=100 method=gear",
    "abstol=1e-9 vntol=1e-5 itl1=500 itl4=100 method=gear",
    "abstol=1e-8 vntol=1e-4 itl1=500 itl4=100",
)
# A model that has hung this often is not waited for again.
_MOST_HANGS = 2
_RESULTS_KEPT = 256
_REFUSED = re.compile(
    r"error|unknown subckt|unable to find definition|can't find model|undefined", re.IGNORECASE
)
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
        self._remembered = lru_cache(_RESULTS_KEPT)(self._first_that_converges)
        self._check_readable()

    def instance(self, nodes: Sequence[str]) -> str:
        return f"Xpart {' '.join(nodes)} {self.subcircuit.name}"

    def analyse(self, circuit: Sequence[str], analysis: str, vectors: Sequence[str]) -> list[Plot]:
        """The analysis's plots, last first. A small-signal one has its operating point among them."""
        found = self._remembered("\n".join(circuit), analysis, " ".join(vectors))
        if isinstance(found, str):
            raise NoSolution(f"the model {self.subcircuit.name} does not converge in ngspice: {found}")
        return found

    def _first_that_converges(self, circuit: str, analysis: str, vectors: str) -> list[Plot] | str:
        is_transient = analysis.startswith("tran")
        seconds = TRANSIENT_SECONDS if is_transient else POINT_SECONDS
        # The last resort of an operating point is a transient, which may never end, or end far from rest.
        commands = ["optran 1 1 1 0 0 0", analysis, *["setplot previous"] * analysis.startswith("noise")]
        commands += [f"write plots.raw {vectors}"]
        commands += ["setplot previous", f"write plots.raw {vectors}"] * analysis.startswith("ac")
        for options in _TRANSIENT_OPTIONS if is_transient else _POINT_OPTIONS:
            if self._hangs >= _MOST_HANGS:
                return "it has hung before"
            try:
                said, plots = self._run(
                    [circuit, f".options keepopinfo pivtol=1e-30 {options}"], commands, seconds
                )
            except subprocess.TimeoutExpired:
                self._hangs += 1
                return f"it gave no answer in {seconds:g} s"
            is_finite = all(np.isfinite(each).all() for plot in plots for each in plot.values())
            if plots and is_finite and not _FAILED.search(said):
                return plots
        return "its transient breaks off" if "too small" in said else "it has no operating point here"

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

    def _run(self, circuit: Sequence[str], commands: Sequence[str], seconds: float) -> tuple[str, list[Plot]]:
        control = [".control", "set num_threads=1", "set appendwrite", "set filetype=binary", *commands]
        deck = ["bench", *self.subcircuit.lines, *circuit, *control, "quit", ".endc", ".end", ""]
        with TemporaryDirectory() as folder:
            Path(folder, "bench.cir").write_text("\n".join(deck), encoding="ascii")
            # -n leaves out the user's start-up file.
            command = [self._program, "-n", "-D", "ngbehavior=psa", "-b", "bench.cir"]
            said, raw = _output_of(command, folder, seconds), Path(folder, "plots.raw")
            return said, _plots(raw.read_bytes()) if raw.exists() else []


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
