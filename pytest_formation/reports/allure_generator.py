"""Runs Allure's own generator, version 2 or 3, and keeps its page off the network."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..errors import FormationError, InputError
from ..results.run import Run
from .allure_folder import CONFIG_FILE, report_name
from .allure_results import gather

GENERATOR_VARIABLE = "FORMATION_ALLURE"
HOW_TO_GET = "install it with `npm install -g allure-commandline` (needs Java) or `npm install -g allure`"

_ANALYTICS = re.compile(r"<script[^>]*googletagmanager[^>]*>\s*</script>")
# The browser itself then refuses any request that a later version might add.
_OFFLINE = (
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'unsafe-inline' 'unsafe-eval' data: blob:\">"
)
# Version 2 resets every style in a description.
_LEGIBLE = (
    "<style>.description__text{line-height:1.4}.description__text strong{font-weight:700}"
    ".description__text pre{font:12px/1.4 monospace;white-space:pre-wrap}</style>"
)
_SIMULATED = (
    '<div style="position:fixed;z-index:99999;bottom:0;right:60px;padding:3px 14px;'
    'background:#ffd75e;color:#3d2b00;font:bold 13px sans-serif;pointer-events:none">SIMULATED DATA</div>'
)
_LONGEST_SECONDS = 900


def find_generator() -> str | None:
    """The `allure` command that $FORMATION_ALLURE names, else the one on the path."""
    if named := os.environ.get(GENERATOR_VARIABLE):
        if found := shutil.which(named):
            return str(Path(found).absolute())
        raise InputError(f"${GENERATOR_VARIABLE} is '{named}', which is not a command")
    found = shutil.which("allure")
    return str(Path(found).absolute()) if found else None


def allure_page(runs: Sequence[Run], generator: str) -> str:
    """The single-file report."""
    with tempfile.TemporaryDirectory(prefix="formation-allure-") as scratch:
        folder = Path(scratch)
        version = re.search(r"\b(\d+)\.\d+\.\d+", _run([generator, "--version"], folder))
        gather(runs, folder / "results")
        if version and version[1] == "2":
            name = report_name([run.info for run in runs])
            _run([generator, "generate", "results", "-o", "out", "--single-file", "--name", name], folder)
        else:
            shutil.move(folder / "results" / CONFIG_FILE, folder)
            _run([generator, "generate", "results", "--output", "out", "--config", CONFIG_FILE], folder)
        index = folder / "out" / "index.html"
        page = index.read_text(encoding="utf-8") if index.is_file() else ""
    page, heads = re.subn(r"<head\b[^>]*>", rf"\g<0>{_OFFLINE}{_LEGIBLE}", _ANALYTICS.sub("", page), count=1)
    if not heads:
        raise FormationError(f"{generator} wrote no report; {HOW_TO_GET}")
    before, end, after = page.rpartition("</body>")
    return before + _SIMULATED * any(run.info.simulated for run in runs) + end + after


def _run(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env={**os.environ, "ALLURE_NO_ANALYTICS": "true"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_LONGEST_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise FormationError(f"cannot run the Allure generator: {error}") from None
    if done.returncode:
        said = " ".join((done.stderr + done.stdout).split())
        raise FormationError(f"the Allure generator failed with status {done.returncode}: {said:.300}")
    return done.stdout
