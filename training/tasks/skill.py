"""The test of whether a model orders unseen people better than chance."""

import numpy as np
from scipy.stats import norm, rankdata

from runtime.arrays import Floats
from training.tasks.sample import Sample, one_row_each

FALSE_POSITIVE_RATE = 0.01
SHUFFLES = 1_999
_OVERLAP_FOR_NORMAL = 500


def chance_of_no_better(sample: Sample, random: np.random.Generator) -> float:
    """Give the p-value of a one-sided permutation test of the rank correlation between prediction and outcome.

    For yes or no, this is the Mann-Whitney test that the AUC is over a half. It takes one row of each person, since a
    person's rows are alike, and shuffling them apart would make luck look rarer than it is.
    """
    chosen = one_row_each(sample.person, random)
    people = int(chosen.sum())
    ranks = [_ranks_from_commonest(values[chosen]) for values in (sample.predicted["model"], sample.label)]
    fewer, more = sorted(ranks, key=np.count_nonzero)
    observed, moved = fewer @ more, fewer[fewer != 0]
    if not len(moved):
        return 1.0
    if len(moved) * np.count_nonzero(more) / people >= _OVERLAP_FOR_NORMAL:
        # The statistic is then a sum of hundreds of bounded terms, and shuffling would only trace the normal curve.
        spread = fewer.std() * more.std() * people / np.sqrt(people - 1)
        return max(float(norm.sf(observed, people * fewer.mean() * more.mean(), spread)), 1 / (SHUFFLES + 1))
    as_good = sum(moved @ random.choice(more, len(moved), replace=False) >= observed for _ in range(SHUFFLES))
    return (1 + int(as_good)) / (1 + SHUFFLES)


def _ranks_from_commonest(values: Floats) -> Floats:
    """Rank the values, with zero for the commonest, so that a shuffle need place only the others."""
    ranks = rankdata(values)
    distinct, counts = np.unique(ranks, return_counts=True)
    return ranks - distinct[counts.argmax()]
