"""The measurements for `variants.toml`: other machines, and other ways to rank equal players."""

from functools import partial

import numpy as np

from crsim.paper.claims.claim import Measurement
from crsim.paper.claims.common import share_of_runs_in, share_of_runs_with_an_episode
from crsim.paper.estimates import Array, Estimate, largest_gap, paired, ratio
from crsim.paper.published import TABLE_4_SETTINGS
from crsim.paper.studies import Studies


def _largest_gap_between_machines(studies: Studies) -> Estimate:
    """The largest difference in fitness between Mealy and Moore machines, over Table 4."""
    pairs = []
    for where in TABLE_4_SETTINGS:
        mealy = studies.run_means("sensitivity", "fitness_mean", machine="mealy", **where)
        moore = studies.run_means("sensitivity", "fitness_mean", machine="moore", **where)
        pairs.append((mealy, moore))
    return largest_gap(pairs)


def _random_over_bubble_sort(studies: Studies, statistic: str) -> Estimate:
    random_sort = studies.run_means("sorts", statistic, sort="random")
    bubble_sort = studies.run_means("sorts", statistic, sort="bubble")
    return ratio(random_sort, bubble_sort)


def _fitness_of_heap_minus_bubble_sort(studies: Studies) -> Estimate:
    heap_sort = studies.run_means("sorts", sort="heap")
    bubble_sort = studies.run_means("sorts", sort="bubble")
    return paired(heap_sort, bubble_sort)


def _noise(studies: Studies, sort: str) -> Array:
    """For each run, how much fitness changes from one generation to the next, on average."""
    changes = np.diff(studies.last_half("sorts", sort=sort), axis=1)
    return np.asarray(np.abs(changes).mean(axis=1))


def _noise_of_random_minus_bubble_sort(studies: Studies) -> Estimate:
    return paired(_noise(studies, "random"), _noise(studies, "bubble"))


def _episodes_of_random_over_bubble_sort(studies: Studies) -> Estimate:
    random_sort = studies.episode_counts("sorts", sort="random")
    bubble_sort = studies.episode_counts("sorts", sort="bubble")
    return ratio(random_sort, bubble_sort)


MEASUREMENTS: dict[str, Measurement] = {
    "machines-alike": _largest_gap_between_machines,
    "d1-one-state": share_of_runs_in("D1", study="one-state"),
    "raquel-one-state": partial(share_of_runs_with_an_episode, study="one-state"),
    "sort-behaviour": partial(_random_over_bubble_sort, statistic="self_play_types"),
    "sort-genes": partial(_random_over_bubble_sort, statistic="genetic_diversity"),
    "heap-sort": _fitness_of_heap_minus_bubble_sort,
    "sort-noise": _noise_of_random_minus_bubble_sort,
    "sort-raquel": _episodes_of_random_over_bubble_sort,
}
