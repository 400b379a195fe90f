"""From a unit's verdict to its hard and soft bin."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from ..datasheet.entry import SCREEN_PREFIX
from ..errors import InputError
from ..files import read_toml
from ..results.info import Bin, RunVerdict
from ..results.measurement import Measurement
from ..results.outcome import deciding_row

_DEFAULTS = Path(__file__).with_name("bins.toml")

# What STDF can hold.
_Number = Annotated[int, Field(ge=0, le=32767)]
_Folded = BeforeValidator(lambda text: text.strip().casefold() if isinstance(text, str) else text)


class BinRule(BaseModel):
    when: Annotated[Literal["pass", "fail", "marginal", "error", "aborted"], _Folded] = "fail"
    # Matched against the entry that decided the unit.
    specs: list[str] = ["*"]
    hard: _Number
    soft: _Number | None = None
    name: str

    @property
    def bin(self) -> Bin:
        return Bin(self.hard, self.hard if self.soft is None else self.soft, self.name)


class _BinsFile(BaseModel):
    bins: list[BinRule]


class Bins:
    """The first rule that fits decides. The built-in ones come last, and fit every unit."""

    def __init__(self, rules: Sequence[BinRule] = ()) -> None:
        self._rules: list[BinRule] = []
        for rule in [*rules, *read_toml(_DEFAULTS, _BinsFile).bins]:
            if rule.when == "pass" and rule.specs != ["*"]:
                raise InputError(f"bins: '{rule.name}' is for good units, which fail no entry; remove specs")
            if not any(each.when == rule.when and "*" in each.specs for each in self._rules):
                self._rules.append(rule)
        good = self.of("pass", ())
        for rule in [each for each in self._rules if each.when != "pass"]:
            if rule.bin.hard != good.hard and rule.bin.soft != good.soft:
                continue
            if rule in rules or not all(glob.startswith(SCREEN_PREFIX) for glob in rule.specs):
                raise InputError(
                    f"bins: '{rule.name}' shares a number with '{good.name}', the bin of good units; "
                    "give one of them another"
                )
            # A site that had this number before there were screens keeps it.
            self._rules.remove(rule)

    def of(self, verdict: RunVerdict, measurements: Sequence[Measurement]) -> Bin:
        row = deciding_row(verdict, measurements)
        when = "marginal" if row and row.verdict == "marginal" else verdict
        spec = row.spec.casefold() if row else ""
        return next(
            rule.bin
            for rule in self._rules
            if rule.when == when and any(fnmatchcase(spec, glob.strip().casefold()) for glob in rule.specs)
        )
