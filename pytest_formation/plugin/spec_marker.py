"""Which entries a `spec` marker names."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

import pytest

from ..datasheet.family import Family
from ..datasheet.part import Part
from ..errors import InputError, nearest


class SpecMarkers:
    def __init__(self, part: Part) -> None:
        self._part = part
        self._own = [entry.spec for entry in part.entries]

    def specs(self, mark: pytest.Mark, path: Path) -> list[str]:
        """Each glob must match an entry; in the part's folder, that of any variant will do.

        With `sparse=True`, as for every pairing of some blocks and some parameters, one match is enough.
        """
        globs = mark.args
        if not globs or not all(isinstance(glob, str) for glob in globs) or mark.kwargs.keys() - {"sparse"}:
            raise InputError(f'name its entries in the marker, as in @pytest.mark.spec("{self._own[0]}")')
        unknown = [glob for glob in globs if not _matching(glob, self._own)]
        if unknown and path.resolve().parent == self._part.folder:
            unknown = [glob for glob in unknown if not _matching(glob, self._of_other_variants)]
        if unknown and (len(unknown) == len(globs) or not mark.kwargs.get("sparse")):
            raise InputError(
                f"{self._part.name} has no entry '{unknown[0]}'; {nearest(unknown[0], self._own)}"
            )
        return [spec for glob in globs for spec in _matching(glob, self._own)]

    @cached_property
    def _of_other_variants(self) -> set[str]:
        part, family = self._part, Family.read(self._part.folder)
        others = (family.part(name, part.package) for name in family.codes if name != part.name)
        return {entry.spec for other in others for entry in other.entries}


def _matching(glob: str, specs: Iterable[str]) -> list[str]:
    return [spec for spec in specs if fnmatchcase(spec.casefold(), glob.strip().casefold())]
