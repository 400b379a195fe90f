"""Keeps a fault of the simulation from being taken for an instrument's, or for the part's."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import FormationError, SimulationError


@contextmanager
def simulating(*meant: type[Exception]) -> Iterator[None]:
    """Whatever is raised inside, other than what is `meant`, comes out as a `SimulationError`."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (SimulationError, *meant)):
            raise
        raise as_failure(error) from error


def as_failure(error: Exception) -> SimulationError:
    if isinstance(error, SimulationError):
        return error
    return SimulationError(f"the simulation failed: {explain(error)}")


def explain(error: Exception, model: Path | None = None) -> str:
    """One line, which names the last line that was running: given a `model`, the last of its part's."""
    cause = str(error).partition("\n")[0]
    folder = model and (model.parents[1] if model.stem == "__init__" else model.parent)
    lines = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        lines.append((error.filename or str(model), error.lineno))
        cause = error.msg
    own = [
        f"{file}, line {line}"
        for file, line in lines
        if folder is None or Path(file).resolve().is_relative_to(folder)
    ]
    kind = "" if isinstance(error, FormationError) else f"{type(error).__name__}: "
    return f"{own[-1] if own else model}: {kind}{cause}".removesuffix(": ")
