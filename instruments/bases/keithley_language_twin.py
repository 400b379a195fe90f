"""What the twins of Keithley's touchscreen instruments share."""

from collections.abc import Mapping
from typing import ClassVar

from pytest_formation.simulation.twins.scpi import Call, ScpiError, Setting, command
from pytest_formation.simulation.twins.twin import Twin


class LanguageTwin(Twin):
    NO_ERROR = '0,"No error;0;0 0"'
    ERROR_FORMAT = '{code:d},"{text};1;2000/01/01 00:00:00.000"'
    SETTINGS: ClassVar[Mapping[str, Setting]] = {"precision": Setting("FORMat:ASCii:PRECision", 0, 0, 16)}

    # The command set that it booted into.
    language = "SCPI"

    def execute(self, line: str) -> bytes | None:
        if self.language == "TSP" and not line.startswith("*"):
            return self.script("".join(line.split()))
        return super().execute(line)

    def script(self, statement: str) -> bytes | None:
        self.queue_error(ScpiError(-285, "TSP Syntax error"))
        return None

    def show(self, value: object) -> str:
        if isinstance(value, float):
            return f"{value:.{(self.setting('precision') or 7) - 1}E}"
        return super().show(value)

    @command("*LANG?")
    def get_language(self, call: Call) -> str:
        return self.language

    @command("*LANG")
    def set_language(self, call: Call) -> None:
        """It takes effect at the next boot, which a twin never has."""
        call.choice("SCPI", "TSP")
