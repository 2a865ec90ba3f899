"""All intervals and tests, and the reasons to doubt one. The unit is always a run.

Every function works on arrays, element by element. NaN stands for what too few runs cannot tell.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Bounds = tuple[ArrayLike, ArrayLike]  # the lowest and the highest value that is possible

ERROR_RATE = 0.05
UNBOUNDED = (-np.inf, np.inf)

# Runs cluster in regions, so a few may agree closely and still say little about the mean.
FEWEST_RUNS = 20
# Cochran's rule: a t interval needs more than 25 g² runs, where g is their skewness.
_MOST_SKEW = 1 / 5
# A difference below this share of the values is rounding, however steadily it recurs.
ROUNDING = 1e-13


class Doubt(Enum):
    """A reason why an interval may be too narrow."""

    FEW_RUNS = auto()
    CONSTANT = auto()
    SKEWED = auto()


class Estimates(NamedTuple):
    """Some means, or sums of means, with what their intervals need."""

    value: Floats
    error: Floats  # the standard error
    freedom: Floats  # its degrees of freedom
    skew: Floats  # of the estimate, which for a mean of n runs is their skewness over √n
    runs: NDArray[np.int64]

    @staticmethod
    def concatenate(parts: Iterable["Estimates"]) -> "Estimates":
        return Estimates(*np.concatenate(list(parts), axis=1))

    def interval(self, bounds: Bounds = UNBOUNDED) -> tuple[Floats, Floats]:
        return t_interval(self.value, self.error, self.freedom, bounds)

    def p_values(self) -> Floats:
        """Of the two-sided t test against 0."""
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where((self.value == 0) & (self.error == 0), 0, self.value / self.error)
        return np.asarray(2 * stdtr(self.freedom, -np.abs(t)))

    def doubts(self, bounds: Bounds = UNBOUNDED) -> list[Doubt | None]:
        """Why each interval may be too narrow, or None. A value that cannot vary is certain."""
        is_sure = np.isnan(self.error) | np.equal(*bounds)
        cases = [is_sure, self.error == 0, self.runs < FEWEST_RUNS, np.abs(self.skew) > _MOST_SKEW]
        reasons = [None, Doubt.CONSTANT, Doubt.FEW_RUNS, Doubt.SKEWED]
        return [reasons[case] for case in np.select(cases, range(len(cases))).tolist()]


def means_of(values: Floats, group: NDArray[np.integer[Any]], groups: int) -> Estimates:
    """The mean of the `values` in each group, numbered from 0. A group may be empty."""
    runs, origin = np.bincount(group, minlength=groups), np.zeros(groups)
    # Sums about one of a group's own values keep a constant exactly as it is.
    origin[group] = values
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = origin + np.bincount(group, values - origin[group], groups) / runs
        deviations = values - mean[group]
        squares = np.bincount(group, deviations**2, groups)
        skew = np.bincount(group, (deviations / np.sqrt(squares)[group]) ** 3, groups)
        error = np.sqrt(squares / (runs * (runs - 1.0)))
    error[error <= ROUNDING * np.abs(mean)] = 0
    return Estimates(mean, error, runs.astype(float) - 1, np.nan_to_num(skew), runs)


def column_means(matrix: Floats) -> Estimates:
    """The mean of each column of a matrix with a row for each run. A NaN is no run."""
    present = ~np.isnan(matrix)
    return means_of(matrix[present], np.nonzero(present)[1], matrix.shape[1])


def difference_of(first: Estimates, second: Estimates) -> Estimates:
    """First less second, for samples that share no draws, as in Welch's test."""
    error = np.hypot(first.error, second.error)
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = first.error / error, second.error / error
        freedom = 1 / (a**4 / first.freedom + b**4 / second.freedom)
    freedom = np.where(error == 0, first.freedom + second.freedom, freedom)
    skew = np.nan_to_num(first.skew * a**3 - second.skew * b**3)
    runs = np.minimum(first.runs, second.runs)
    return Estimates(first.value - second.value, error, freedom, skew, runs)


def t_interval(
    value: Floats | float,
    error: Floats | float,
    freedom: ArrayLike,
    bounds: Bounds = UNBOUNDED,
    error_rate: float = ERROR_RATE,
) -> tuple[Floats, Floats]:
    """Student's interval, cut off at the `bounds`. The cut removes only impossible values."""
    margin = t_quantile(freedom, error_rate) * error
    # Rounding may put a mean just beyond its bound, and the interval still holds it.
    lowest, highest = np.minimum(bounds[0], value), np.maximum(bounds[1], value)
    return np.maximum(value - margin, lowest), np.minimum(value + margin, highest)


def t_quantile(freedom: ArrayLike, error_rate: float = ERROR_RATE) -> Floats:
    """How many standard errors an interval reaches to each side."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, 1 - error_rate / 2))


def proportion_interval(
    count: float, runs: int, error_rate: float = ERROR_RATE
) -> tuple[float, float]:
    """Clopper and Pearson's interval for `count` of `runs`. The count need not be whole."""
    from scipy.special import betaincinv

    low = betaincinv(count, runs - count + 1, error_rate / 2) if count > 0 else 0
    high = betaincinv(count + 1, runs - count, 1 - error_rate / 2) if count < runs else 1
    return float(low), float(high)


def sign_floor(runs: ArrayLike) -> Floats:
    """The chance that so many runs all fall on one side of 0, if each side is as likely."""
    return np.asarray(2.0 ** (1 - np.maximum(runs, 1)))


def holm(p_values: Floats) -> Floats:
    """Holm's adjustment for making all these tests. A NaN is no test."""
    tests = np.count_nonzero(~np.isnan(p_values))
    order, adjusted = np.argsort(p_values)[:tests], np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(tests, 0, -1)).clip(max=1)
    return adjusted


def have_trend(trends: Estimates) -> NDArray[np.bool_]:
    """Which mean trends are not 0. If none is, the chance of any alarm is `ERROR_RATE`."""
    p_values = np.maximum(trends.p_values(), sign_floor(trends.runs))
    p_values[(trends.value == 0) & (trends.error == 0)] = np.nan  # a constant needs no test
    return holm(p_values) < ERROR_RATE
