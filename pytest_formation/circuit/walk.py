"""Katzenelson's method: head for this region's solution, stop at the first corner, turn, and repeat."""

import numpy as np

from .stamps import Flags, Floats
from .system import System

# Volts past a corner that still count as on it.
TOLERANCE = 1e-12
_MOST_CORNERS = 1000
_MOST_REFINEMENTS = 6
_REFINED, _DIVERGED = 1e-7, 1e20


def walk(
    system: System,
    start: Floats,
    passed: Flags,
    inputs: Floats,
    active: Flags,
    rate: float = 0.0,
    history: Floats | float = 0.0,
) -> tuple[Floats, Flags] | None:
    """Solve `matrix(rate) @ [nets, inputs] = history`, from `start`, which lies beyond the `passed` corners.

    Only `active` corners are turned. Returns None at a fold, where positive feedback turns the path back.
    """
    size = system.size
    point = start
    distance = None
    # The corners that the path has already turned, out of each region.
    turned: dict[bytes, list[int]] = {}
    precise = False
    for _ in range(_MOST_CORNERS):
        target = np.concatenate([point[:size], inputs])
        region = system.region(passed, rate) if precise else system.known_region(passed, rate)
        if region is None:
            matrix = system.matrix(passed, rate)
            target[:size] -= np.linalg.solve(matrix[:, :size], matrix @ target - history)
        else:
            # Later passes win back the digits that high gain costs the first.
            for _ in range(_MOST_REFINEMENTS):
                correction = region.inverse.dot(region.matrix.dot(target) - history)
                target[:size] -= correction
                if not _REFINED**2 < correction.dot(correction) < _DIVERGED**2:
                    break

        beyond = system.guards.dot(target)
        outside = np.where(passed, -beyond, beyond) * active
        worst = outside.max(initial=0.0)
        tried = turned.setdefault(passed.tobytes(), [])
        if not worst < np.inf or (tried and region is not None and (outside > system.slack).any()):
            return None
        # Only a corner that led back here is put down to rounding. Any other must still be turned: a diode
        # that is a nanovolt short of conducting would hold a floating net volts away from its place.
        outside[tried] = 0.0
        crossed = np.flatnonzero(outside > TOLERANCE)
        if region is None and (tried or not crossed.size):
            precise = True
            continue
        if not crossed.size:
            return target, passed

        if distance is None:
            distance = system.guards @ point
        inside = np.maximum(np.where(passed[crossed], distance[crossed], -distance[crossed]), 0.0)
        fractions = inside / (inside + outside[crossed])
        first = int(fractions.argmin())
        point = point + fractions[first] * (target - point)
        distance = distance + fractions[first] * (beyond - distance)
        tried.append(crossed[first])
        passed = passed.copy()
        passed[crossed[first]] ^= True
        precise = False
    return None
