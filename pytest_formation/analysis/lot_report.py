"""Yield, failures and each test's statistics, over the last attempt of every unit."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .capability import capability, histogram, outlier_limits
from .lot import Column, Lot

NO_FAILED_TEST = "(no failed test recorded)"

_Mask = NDArray[np.bool_]


def lot_report(lot: Lot) -> dict[str, Any]:
    """What `formation analyze --json` prints."""
    first, last = lot.first_and_last()
    units = [lot.attempts[index] for index in last]
    counted = np.zeros(len(lot.attempts), dtype=bool)
    counted[last] = True
    good = counted & np.array([attempt.outcome == "good" for attempt in lot.attempts])
    outcomes = Counter(unit.outcome for unit in units)
    part_types = sorted({unit.part for unit in units})
    with np.errstate(all="ignore"):
        tests = [_test(column, counted, good, len(part_types) > 1) for column in lot.columns.values()]
    explained = set().union(*(column.failed for column in lot.columns.values()))
    failures = [(test["name"], test["failed"]) for test in tests]
    failures.append(
        (NO_FAILED_TEST, sum(lot.attempts[i].outcome == "failed" and i not in explained for i in last))
    )
    bins = Counter(unit.hard_bin for unit in units if unit.hard_bin is not None)
    simulated = sum(unit.simulated for unit in units)
    warnings = list(lot.warnings)
    if 0 < simulated < len(units):
        warnings.append(f"{simulated} simulated units are mixed with {len(units) - simulated} real ones")
    return {
        "simulated": simulated > 0,
        "part_types": part_types,
        "parts": len(units),
        "good": outcomes["good"],
        "failed": outcomes["failed"],
        "incomplete": outcomes["incomplete"],
        "retests": len(lot.attempts) - len(units),
        "yield": outcomes["good"] / len(units),
        "first_pass_yield": sum(lot.attempts[index].outcome == "good" for index in first) / len(units),
        "hard_bins": [{"bin": number, "count": count} for number, count in sorted(bins.items())],
        "pareto": [{"name": name, "count": n} for name, n in sorted(failures, key=lambda f: -f[1]) if n],
        "sigma_method": "sample standard deviation (n - 1) of all values, failures included",
        "tests": [test for test in tests if test["n"] or test["failed"]],
        "warnings": warnings,
    }


def _test(column: Column, counted: _Mask, good: _Mask, name_the_part: bool) -> dict[str, Any]:
    attempts, values = np.asarray(column.attempts), np.asarray(column.values)
    limits = [pair for pair, judged in column.limits.items() if counted[np.asarray(judged)].any()]
    # Where units were judged by different limits, the tightest flatter no one.
    low = max((low for low, _ in limits if low is not None), default=None)
    high = min((high for _, high in limits if high is not None), default=None)
    outliers = outlier_limits(values[good[attempts]], low, high)
    return {
        "name": f"{column.part}: {column.name}" if name_the_part else column.name,
        "number": column.number,
        "unit": column.unit,
        "min": low,
        "max": high,
        "limits_vary": len(limits) > 1,
        "failed": int(counted[list(column.failed)].sum()),
        "bounds": int(counted[list(column.bounds)].sum()),
        **asdict(capability(values[counted[attempts]], low, high)),
        "outliers": asdict(outliers) if outliers else None,
        "histogram": asdict(histogram(values[counted[attempts]])),
    }
