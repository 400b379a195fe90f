"""Affine forms: the only expressions that the solver knows."""

from typing import TypeAlias

GROUND = "GND"
# A name that starts with one of these marks is not a net.
INPUT_MARK = "$"
NOISE_MARK = "~"
UNITY = INPUT_MARK + "1"


class Form:
    """A constant plus multiples of net voltages, inputs and noise sources."""

    __slots__ = ("terms",)

    def __init__(self, terms: dict[str, float]) -> None:
        self.terms = terms

    def __add__(self, other: "FormLike") -> "Form":
        terms = dict(self.terms)
        for name, factor in form(other).terms.items():
            terms[name] = terms.get(name, 0.0) + factor
        return Form(terms)

    def __mul__(self, scale: float) -> "Form":
        if isinstance(scale, Form):
            raise TypeError("two signals cannot be multiplied; the solver knows only sums and clips")
        return Form({name: factor * scale for name, factor in self.terms.items()})

    def __truediv__(self, divisor: float) -> "Form":
        return self * (1 / divisor)

    def __neg__(self) -> "Form":
        return self * -1.0

    def __sub__(self, other: "FormLike") -> "Form":
        return self + -form(other)

    def __rsub__(self, other: "FormLike") -> "Form":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


FormLike: TypeAlias = Form | str | float


def form(value: FormLike) -> Form:
    """A net's voltage, a constant, or the form itself."""
    if isinstance(value, Form):
        return value
    if isinstance(value, str):
        return Form({} if value == GROUND else {value: 1.0})
    return Form({UNITY: float(value)} if value else {})


def across(high: FormLike, low: FormLike) -> Form:
    return form(high) - low
