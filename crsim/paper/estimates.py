"""The quantities that claims are about, with 95% intervals. The unit is always the run."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crsim.analysis.intervals import ERROR_RATE, FEWEST_RUNS, proportion_interval, t_interval

Array = NDArray[np.float64]


class Estimate(NamedTuple):
    """A value and its interval, which is unbounded when the sample cannot support one."""

    value: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, -math.inf, math.inf)

# An estimate that still takes its `error_rate`, such as `partial(mean, values)`.
Estimator = Callable[..., Estimate]


def exact(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value))


def mean(values: Array, *, error_rate: float = ERROR_RATE) -> Estimate:
    """Student's interval for the mean of one value per run."""
    if not len(values):
        return UNKNOWN
    variance = float(values.var(ddof=1)) / len(values) if len(values) > 1 else math.nan
    return _student(float(values.mean()), variance, len(values), error_rate)


def paired(first: Array, second: Array, *, error_rate: float = ERROR_RATE) -> Estimate:
    """The mean of first − second. Run k of two settings starts from the same draws."""
    runs = min(len(first), len(second))
    return mean(first[:runs] - second[:runs], error_rate=error_rate)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """First − second, for unrelated samples. Their margins add in squares (Newcombe's method)."""
    value = first.value - second.value
    if math.isnan(value):
        return UNKNOWN
    below = math.hypot(first.value - first.low, second.high - second.value)
    above = math.hypot(first.high - first.value, second.value - second.low)
    return Estimate(value, value - below, value + above)


def jackknife(
    statistic: Callable[..., float], *samples: Array, error_rate: float = ERROR_RATE
) -> Estimate:
    """Any statistic of paired samples, whose rows are runs. Leaves out up to 100 groups."""
    runs = min(map(len, samples))
    if runs < 3:
        return UNKNOWN
    samples = tuple(sample[:runs] for sample in samples)
    groups = min(runs, 100)
    kept = [np.arange(runs) % groups != group for group in range(groups)]
    without = np.array([statistic(*(sample[rows] for sample in samples)) for rows in kept])
    variance = float(without.var() * (groups - 1))
    return _student(float(statistic(*samples)), variance, groups, error_rate)


def ratio(first: Array, second: Array, *, most: float = math.inf) -> Estimate:
    """The mean of the first sample over that of the second, with which it is paired.

    The interval stays between 0 and `most`, which is 1 if the first is a part of the second.
    """
    found = jackknife(lambda a, b: a.mean() / b.mean() if b.any() else math.nan, first, second)
    if math.isinf(found.low):
        return found
    return Estimate(found.value, max(found.low, 0), min(found.high, most))


def highest(estimators: Iterable[Estimator]) -> Estimate:
    """The largest of several quantities.

    Any of them may look high by chance, so the lower limit has Bonferroni's allowance. The upper
    limit needs none: it is wrong only if that of the truly largest quantity is.
    """
    alone, allowed = _alone_and_allowed(list(estimators))
    return Estimate(*map(float, (alone[:, 0].max(), allowed[:, 1].max(), alone[:, 2].max())))


def lowest(estimators: Iterable[Estimator]) -> Estimate:
    """The smallest of several quantities: the mirror image of `highest`."""
    alone, allowed = _alone_and_allowed(list(estimators))
    return Estimate(*map(float, (alone[:, 0].min(), alone[:, 1].min(), allowed[:, 2].min())))


def share(hits: Array, *, error_rate: float = ERROR_RATE) -> Estimate:
    """Clopper and Pearson's interval for a share of runs: a row per run, a column per setting.

    Settings share their draws, so a row counts as one run, with its share of hits as a part of a
    hit. That is safe however alike the settings are, and one more hit never lowers a limit.
    """
    if not hits.size:
        return UNKNOWN
    value, runs = float(hits.mean()), len(hits)
    return Estimate(value, *proportion_interval(value * runs, runs, error_rate))


def sigma(fitness: Array) -> float:
    """The paper's σ̄: the standard deviation across runs, averaged over all other axes."""
    return float(fitness.std(axis=0, ddof=1).mean())


def extra_spread(first: Array, second: Array, *, error_rate: float = ERROR_RATE) -> Estimate:
    """The σ̄ of the first sample minus that of the second."""
    return jackknife(lambda a, b: sigma(a) - sigma(b), first, second, error_rate=error_rate)


def _alone_and_allowed(estimators: list[Estimator]) -> tuple[Array, Array]:
    """A row for each estimate: at the usual error rate, and at an equal part of it."""
    if not estimators:
        return np.array([UNKNOWN]), np.array([UNKNOWN])
    part = ERROR_RATE / len(estimators)
    alone = np.array([estimator() for estimator in estimators])
    return alone, np.array([estimator(error_rate=part) for estimator in estimators])


def _student(value: float, variance: float, size: int, error_rate: float) -> Estimate:
    # No variance at all means that the event in question has not been seen yet.
    if size < FEWEST_RUNS or not variance > 0:
        return UNKNOWN._replace(value=value)
    ends = t_interval(value, math.sqrt(variance), size - 1, error_rate=error_rate)
    return Estimate(value, *map(float, ends))
