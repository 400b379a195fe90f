"""A limit or rating that may follow other voltages, such as `AVEE + 1.5`."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError, nearest


@dataclass(frozen=True)
class Level:
    """`offset` plus a multiple of each named pin's voltage or condition."""

    offset: float
    terms: tuple[tuple[str, float], ...] = ()

    def at(self, levels: Mapping[str, float]) -> float:
        """The number that this stands for while the named levels hold."""
        for name, _ in self.terms:
            if name not in levels:
                raise InputError(f"'{self}' needs a value for {name}; {nearest(name, levels)}")
        # Rounded so that `AVEE + 2.3` on -15 V equals a setting of -12.7.
        return float(f"{self.offset + sum(levels[name] * factor for name, factor in self.terms):.12g}")

    def __str__(self) -> str:
        pieces = [
            ("-" if factor < 0 else "+", name if abs(factor) == 1 else f"{abs(factor):.12g} * {name}")
            for name, factor in self.terms
        ]
        if self.offset or not pieces:
            pieces.append(("-" if self.offset < 0 else "+", f"{abs(self.offset):.12g}"))
        (sign, first), *rest = pieces
        return " ".join([first if sign == "+" else f"-{first}", *(" ".join(piece) for piece in rest)])
