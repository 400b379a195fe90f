"""The counts that close an STDF file."""

import time
from collections import Counter

from ...errors import InputError
from .codec import Fields
from .layouts import ALL_SITES, PartFlag
from .records import Record, Unit

_BIN_FIELDS = {"HBR": "HARD_BIN", "SBR": "SOFT_BIN"}


class Summary:
    """Tallies a file's records. It grows with the tests and bins, not with the units."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._bins: Counter[tuple[str, int]] = Counter()
        self._bin_verdicts: dict[tuple[str, int], str] = {}
        self._bin_names: dict[tuple[str, int], str] = {}
        self._cases: dict[int, str] = {}

    def add(self, records: list[Record]) -> None:
        for name, fields in records:
            if name == "PTR":
                self._claim(fields["TEST_NUM"], fields["TEST_TXT"])
            elif name == "PRR":
                self._count(fields)
            elif name in _BIN_FIELDS and fields.get(f"{name[0]}BIN_NAM"):
                self._bin_names[name, fields[f"{name[0]}BIN_NUM"]] = fields[f"{name[0]}BIN_NAM"]

    def add_unit(self, unit: Unit, records: list[Record]) -> None:
        self.add(records)
        _, result = records[-1]
        for name, text in (("HBR", unit.hard_bin_name), ("SBR", unit.soft_bin_name)):
            if text:
                self._bin_names[name, result[_BIN_FIELDS[name]]] = text

    def closing(self) -> list[Record]:
        everywhere = {"HEAD_NUM": ALL_SITES, "SITE_NUM": 0}
        records: list[Record] = []
        for key, count in sorted(self._bins.items()):
            name, number = key
            values = {
                "NUM": number,
                "CNT": count,
                "PF": self._bin_verdicts[key],
                "NAM": self._bin_names.get(key, ""),
            }
            records.append(
                (name, everywhere | {f"{name[0]}BIN_{end}": value for end, value in values.items()})
            )
        counts = {name: self._counts[name] for name in ("PART_CNT", "RTST_CNT", "ABRT_CNT", "GOOD_CNT")}
        return [*records, ("PCR", everywhere | counts), ("MRR", {"FINISH_T": int(time.time())})]

    def _claim(self, number: int, case: str) -> None:
        if (other := self._cases.setdefault(number, case)) != case:
            raise InputError(
                f"'{other}' and '{case}' have the same STDF test number, {number}; rename the newer"
            )

    def _count(self, result: Fields) -> None:
        flags = result["PART_FLG"]
        good = not flags & PartFlag.FAILED
        self._counts.update(
            PART_CNT=1,
            RTST_CNT=int(bool(flags & PartFlag.RETEST_OF_ID)),
            ABRT_CNT=int(bool(flags & PartFlag.ABNORMAL_END)),
            GOOD_CNT=int(good),
        )
        for name, field in _BIN_FIELDS.items():
            key = (name, result[field])
            self._bins[key] += 1
            # A bin that holds one bad unit is no passing bin.
            self._bin_verdicts[key] = "P" if good and self._bin_verdicts.get(key) != "F" else "F"
