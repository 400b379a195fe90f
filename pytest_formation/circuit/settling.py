"""How far a circuit still is from its operating point, as its capacitors charge.

The operating point is solved at once. This follows the way there, and costs next to nothing where every
time constant is far shorter than the wait.
"""

import math

import numpy as np

from .form import Form
from .solver import Solver
from .stamps import Flags, Floats, Stamps
from .walk import walk

_STEPS = 96
_SETTLED_VOLTS = 2e-8
_MOST_MOMENTS = 9
# A net that is held by no less than this floats. Nothing can be read from it, so it is not followed.
_FLOATING_OHMS = 2e8
# A lag that grows this much belongs to a loop that is unstable, which the operating point does not show.
_RUNAWAY, _DIVERGED_VOLTS = 1e4, 1e40


class Settling:
    def __init__(self) -> None:
        # Every net's voltage when it was last followed; None for a circuit at rest.
        self._last: tuple[Stamps, Floats] | None = None

    def follow(self, solver: Solver, seconds: float) -> Floats | None:
        """Let time pass. Gives the nets' lags at even steps of it, or None if there are none to speak of."""
        final = solver.volts()
        charge = self._excess_charge(solver, final)
        self._last = solver.stamps, final
        if charge is None:
            return None
        mean, fades = _mean_lag(solver, charge, seconds)
        linear = _within_region(solver, 4 * mean)
        if linear and fades:
            return mean[None, :]
        lags = _path(solver, charge, seconds, linear)
        if lags is not None:
            position = solver.system.position[: len(final)]
            self._last = solver.stamps, final + np.append(lags[-1], 0.0)[position]
        return lags

    def lag_of(self, solver: Solver, value: Form) -> float:
        """How far `value` was from the operating point when the circuit was last followed."""
        if self._last is None or self._last[0] is not solver.stamps:
            return 0.0
        rows, _ = solver.stamps.net_rows([value])
        return float(rows[0] @ (self._last[1] - solver.volts()))

    def may_be_limited(self, solver: Solver, seconds: float) -> bool:
        """Whether some current limit may still hold the circuit back after this long."""
        charge = self._excess_charge(solver, solver.volts())
        return charge is not None and not _within_region(solver, solver.region.inverse @ charge / seconds)

    def _excess_charge(self, solver: Solver, final: Floats) -> Floats | None:
        """On each unknown net, beyond what it holds at the operating point."""
        if self._last is None:
            return None
        stamps, volts = self._last
        if stamps is not solver.stamps:
            known = dict(zip(stamps.nets, volts, strict=True))
            volts = np.array([known.get(net, 0.0) for net in solver.stamps.nets])
        lag = volts - final
        if np.abs(lag).max() < _SETTLED_VOLTS:
            return None
        held = _held(solver)
        lag *= np.append(held, True)[solver.system.position[: len(final)]]
        return solver.system.charge_of(lag) * held


def _held(solver: Solver) -> Flags:
    return np.asarray(np.abs(solver.region.inverse.diagonal()) < _FLOATING_OHMS)


def _mean_lag(solver: Solver, charge: Floats, seconds: float) -> tuple[Floats, bool]:
    """The mean lag if all of it fades in the time, and whether it does.

    The k-th moment holds each mode times (τ / t)^k, and e^(-t / τ) is at most (k / e)^k times that.
    """
    inverse, capacitance, held = solver.region.inverse, solver.system.capacitance, _held(solver)
    weights = held / seconds
    moment = mean = inverse.dot(charge) * weights
    for order in range(2, _MOST_MOMENTS + 1):
        moment = inverse.dot(capacitance.dot(moment) * held) * weights
        if math.sqrt(moment.dot(moment)) * (order / math.e) ** order < _SETTLED_VOLTS:
            return mean, True
    return mean, False


def _within_region(solver: Solver, lag: Floats) -> bool:
    if solver.is_linearised:
        return True
    system = solver.system
    beyond = system.guards.dot(solver.point) + system.guards[:, : system.size].dot(lag * _held(solver))
    return not (np.where(solver.passed, -beyond, beyond) * solver.at_dc > 1e-6).any()


def _path(solver: Solver, charge: Floats, seconds: float, linear: bool) -> Floats | None:
    """Backward Euler: through the corners until the operating point's region is reached, and then in it."""
    system, size, held = solver.system, solver.system.size, _held(solver)
    # Rounded, so that like waits meet the same cached equations.
    rate = float(f"{_STEPS / seconds:.2g}")
    lags = np.zeros((max(round(rate * seconds), 1), size))
    point, passed = solver.point, solver.passed & solver.at_dc
    home, at_rest, done = passed.tobytes(), system.capacitance @ solver.point[:size], 0
    while not linear and done < len(lags):
        found = walk(system, point, passed, solver.inputs, solver.at_dc, rate, (at_rest + charge) * rate)
        if found is None:
            return None
        point, passed = found
        lags[done] = point[:size] - solver.point[:size]
        charge, done, linear = system.capacitance @ lags[done], done + 1, passed.tobytes() == home
    if done < len(lags):
        capacitance = system.capacitance * np.outer(held, held)
        inverse = np.linalg.inv(solver.region.matrix[:, :size] + rate * capacitance) * rate
        first = done
        for index in range(first, len(lags)):
            lags[index] = lag = inverse.dot(charge * held)
            if (squared := lag.dot(lag)) < _SETTLED_VOLTS**2:
                break
            if squared > _DIVERGED_VOLTS**2:
                return None
            charge = capacitance.dot(lag)
        if not np.abs(lags[-1]).max() < _RUNAWAY * max(np.abs(lags[first]).max(), _SETTLED_VOLTS):
            return None
    return np.asarray(lags * held)
