"""A crossed gauge study by analysis of variance, as in AIAG's Measurement Systems Analysis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# An interaction with a p-value above this is pooled with the error.
POOLING_LEVEL = 0.25


@dataclass(frozen=True)
class Source:
    """A row of the ANOVA table, before any pooling."""

    df: int
    ss: float
    f: float | None = None
    p: float | None = None

    @property
    def ms(self) -> float:
        return self.ss / self.df if self.df else 0.0


@dataclass(frozen=True)
class GaugeStudy:
    anova: dict[str, Source]
    interaction_pooled: bool
    # Standard deviations: repeatability, reproducibility, grr, part and total.
    sigmas: dict[str, float]

    @property
    def percent_grr(self) -> float:
        """Of the study variation."""
        return 100 * self.sigmas["grr"] / self.sigmas["total"]

    @property
    def ndc(self) -> int | None:
        """The number of distinct categories; None where the readings show no gauge variation at all."""
        return max(int(1.41 * self.sigmas["part"] / self.sigmas["grr"]), 1) if self.sigmas["grr"] else None


def gauge_study(values: NDArray[np.float64]) -> GaugeStudy:
    """`values[part, operator, trial]`, not all equal, with at least two parts and two trials."""
    parts, operators, trials = values.shape
    # Differences between equal readings are exactly zero, which their differences from a mean are not.
    scatter = values - values[:, :, :1]
    cells = values[:, :, 0] - values[0, 0, 0] + scatter.mean(axis=2)
    bias = cells - cells[:, :1]
    by_part, by_operator = cells.mean(axis=1), bias.mean(axis=0)
    error = Source(parts * operators * (trials - 1), _squares(scatter - scatter.mean(axis=2, keepdims=True)))
    crossed = bias - bias.mean(axis=1, keepdims=True) - by_operator + bias.mean()
    interaction = _tested((parts - 1) * (operators - 1), trials * _squares(crossed), error)
    pooled = interaction.ss == 0 or (interaction.p is not None and interaction.p > POOLING_LEVEL)
    repeatability = Source(error.df + interaction.df, error.ss + interaction.ss) if pooled else error
    against = repeatability if pooled else interaction
    part = _tested(parts - 1, operators * trials * _squares(by_part - by_part.mean()), against)
    operator = _tested(operators - 1, parts * trials * _squares(by_operator - by_operator.mean()), against)

    # A negative estimate of a variance stands for none.
    of_operators = max(operator.ms - against.ms, 0) / (parts * trials)
    of_interaction = max(against.ms - repeatability.ms, 0) / trials
    of_parts = max(part.ms - against.ms, 0) / (operators * trials)
    of_gauge = repeatability.ms + of_operators + of_interaction
    variances = {
        "repeatability": repeatability.ms,
        "reproducibility": of_operators + of_interaction,
        "grr": of_gauge,
        "part": of_parts,
        "total": of_gauge + of_parts,
    }
    return GaugeStudy(
        {"part": part, "operator": operator, "interaction": interaction, "error": error},
        pooled,
        {name: math.sqrt(variance) for name, variance in variances.items()},
    )


def f_tail(f: float, top: int, bottom: int) -> float:
    """The chance that an F ratio of these degrees of freedom exceeds `f`, without the weight of scipy."""
    return _incomplete_beta(bottom / 2, top / 2, bottom / (bottom + top * f))


def _squares(deviations: NDArray[np.float64]) -> float:
    return float(np.square(deviations).sum())


def _tested(df: int, ss: float, against: Source) -> Source:
    if not df or not against.ms:
        return Source(df, ss)
    f = ss / df / against.ms
    return Source(df, ss, f, f_tail(f, df, against.df))


def _incomplete_beta(a: float, b: float, x: float) -> float:
    """The regularized function, by its hypergeometric series, all of whose terms are positive."""
    if not 0 < x < 1:
        return float(x >= 1)
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, 1 - x)
    total, term, index = 0.0, 1.0, 0
    while total + term > total:
        total += term
        term *= x * (a + b + index) / (a + 1 + index)
        index += 1
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return total / a * math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta)
