"""A trace as a small SVG. A run draws hundreds, which rules out a plotting library."""

import csv
import html
import io
import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..results.measurement import Trace
from ..results.rows import guard
from .axis import Axis, linear_axis, log_axis

Point = tuple[float, float]

# Told apart by colour-blind readers, and by their dashes in grey print.
COLOURS = ("#0b5cad", "#c8500a", "#0a7d55", "#a3397f", "#6b5b00", "#2b8fb3", "#444444")
_DASHES = ("none", "7 3", "2 2", "9 3 2 3")

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 560, 72, 540, 30, 270
_MOST_POINTS = 1200
_MOST_MARKED = 25
# Beyond these a number is an overflow, and the axis arithmetic would overflow too.
_SMALLEST, _LARGEST = 1e-100, 1e100


def plot(trace: Trace, simulated: bool) -> str:
    """A standalone SVG document, which may also stand inline in a page."""
    curves = {name: _stretches(xs, ys, trace) for name, (xs, ys) in trace.curves.items()}
    points = [point for stretches in curves.values() for stretch in stretches for point in stretch]
    xs, ys = zip(*points or [(0.0, 0.0)], strict=True)
    x_axis = log_axis(min(xs), max(xs)) if trace.log_x else linear_axis(min(xs), max(xs))
    y_axis = log_axis(min(ys), max(ys)) if trace.log_y else linear_axis(min(ys), max(ys), padding=0.06)
    legend, height = _legend(list(curves))
    middle = (_LEFT + _RIGHT) / 2
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}" '
        f'height="{height}" role="img" font-family="sans-serif" font-size="11" fill="#222">',
        f'<title>{_escape(trace.title)}</title><rect width="100%" height="100%" fill="#fff"/>',
        _text(_WIDTH / 2, 18, trace.title, f'font-weight="bold" font-size="{_title_size(trace.title)}"'),
        *_grid(x_axis, y_axis),
        _text(middle, _BOTTOM + 33, trace.x_label),
        _text(-(_TOP + _BOTTOM) / 2, 13, trace.y_label, 'transform="rotate(-90)"'),
        *(_curve(stretches, index, x_axis, y_axis) for index, stretches in enumerate(curves.values())),
        legend,
    ]
    if not points:
        parts.append(_text(middle, 150, "no data to plot"))
    if simulated:
        parts.append(_text(_RIGHT, _BOTTOM + 33, "SIMULATED", 'fill="#a35b00" font-weight="bold"', "end"))
    return "".join(parts) + "</svg>"


def plot_data(trace: Trace, simulated: bool) -> str:
    """Every sample of a trace, as CSV."""
    text = io.StringIO()
    rows = csv.writer(text)
    rows.writerow(["curve", guard(trace.x_label), guard(trace.y_label), "simulated"])
    for name, (xs, ys) in trace.curves.items():
        label, mark = guard(name), str(simulated).lower()
        rows.writerows([label, _cell(x), _cell(y), mark] for x, y in zip(xs, ys, strict=True))
    return text.getvalue()


def _cell(sample: float) -> str:
    number = float(getattr(sample, "nominal_value", sample))
    return f"{number:.10g}" if math.isfinite(number) else ""


def _position(sample: float, log: bool) -> float:
    number = float(getattr(sample, "nominal_value", sample))
    if not abs(number) < _LARGEST or (log and number < _SMALLEST):
        return math.nan
    return math.log10(number) if log else number if abs(number) > _SMALLEST else 0.0


def _stretches(xs: Sequence[float], ys: Sequence[float], trace: Trace) -> list[list[Point]]:
    """The unbroken stretches of a curve. A sample that cannot be drawn leaves a gap."""
    points = [(_position(x, trace.log_x), _position(y, trace.log_y)) for x, y in zip(xs, ys, strict=True)]
    group = math.ceil(len(points) * 4 / _MOST_POINTS) if len(points) > _MOST_POINTS else 1
    stretches = groupby(points, key=lambda point: not math.isnan(point[0] + point[1]))
    return [_thinned(list(stretch), group, trace.log_x) for drawn, stretch in stretches if drawn]


def _thinned(points: list[Point], group: int, log_x: bool) -> list[Point]:
    """The ends and extremes of each group of samples, so that no spike is lost."""
    if group == 1:
        return points
    kept, start = [], 0
    while start < len(points):
        # A logarithmic axis spreads the first samples far apart.
        end = min(start + (min(group, 1 + start // 50) if log_x else group), len(points))
        by_height = sorted(range(start, end), key=lambda index: points[index][1])
        kept += [points[index] for index in sorted({start, by_height[0], by_height[-1], end - 1})]
        start = end
    return kept


def _x(axis: Axis, position: float) -> str:
    return f"{_LEFT + (_RIGHT - _LEFT) * axis.fraction(position):.1f}"


def _y(axis: Axis, position: float) -> str:
    return f"{_BOTTOM - (_BOTTOM - _TOP) * axis.fraction(position):.1f}"


def _grid(x_axis: Axis, y_axis: Axis) -> Iterator[str]:
    for colour, xs, ys in (
        ("#f0f0f0", x_axis.minor_ticks, y_axis.minor_ticks),
        ("#d8d8d8", [at for at, _ in x_axis.ticks], [at for at, _ in y_axis.ticks]),
    ):
        lines = [f"M{_x(x_axis, at)} {_TOP}V{_BOTTOM}" for at in xs]
        lines += [f"M{_LEFT} {_y(y_axis, at)}H{_RIGHT}" for at in ys]
        yield f'<path d="{"".join(lines)}" stroke="{colour}"/>'
    yield f'<path d="M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}Z" fill="none" stroke="#666"/>'
    for at, label in x_axis.ticks:
        yield _text(float(_x(x_axis, at)), _BOTTOM + 15, label)
    for at, label in y_axis.ticks:
        yield _text(_LEFT - 5, float(_y(y_axis, at)) + 4, label, anchor="end")


def _stroke(index: int) -> str:
    colour, dashes = COLOURS[index % len(COLOURS)], _DASHES[index % len(_DASHES)]
    return f'fill="none" stroke="{colour}" stroke-width="1.6" stroke-dasharray="{dashes}"'


def _curve(stretches: list[list[Point]], index: int, x_axis: Axis, y_axis: Axis) -> str:
    placed = [[f"{_x(x_axis, x)} {_y(y_axis, y)}" for x, y in stretch] for stretch in stretches]
    line = "".join("M" + " ".join(stretch) for stretch in placed)
    sparse = sum(map(len, placed)) <= _MOST_MARKED
    dots = "".join(f"M{point}h0" for stretch in placed if sparse or len(stretch) == 1 for point in stretch)
    colour = COLOURS[index % len(COLOURS)]
    return (
        f'<path class="curve" d="{line}" {_stroke(index)}/>'
        f'<path d="{dots}" stroke="{colour}" stroke-width="5" stroke-linecap="round"/>'
    )


def _legend(names: list[str]) -> tuple[str, int]:
    """The legend, and the height of the picture with it."""
    x, y, parts = _LEFT, _BOTTOM + 52, []
    for index, name in enumerate(names):
        width = 42 + 7 * len(name)
        if x > _LEFT and x + width > _WIDTH:
            x, y = _LEFT, y + 16
        if name:
            parts.append(f'<path d="M{x} {y - 4}h24" {_stroke(index)}/>{_text(x + 28, y, name, "", "start")}')
            x += width
    return "".join(parts), y + 10 if parts else _BOTTOM + 42


def _title_size(title: str) -> int:
    return max(8, min(13, 820 // max(len(title), 1)))


def _text(x: float, y: float, text: str, attributes: str = "", anchor: str = "middle") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {attributes}>{_escape(text)}</text>'


def _escape(text: str) -> str:
    # XML has no way to hold a control character.
    return html.escape("".join(each if each.isprintable() else " " for each in text))
