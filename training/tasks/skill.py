"""The test of whether a model orders unseen people better than chance."""

import numpy as np
from scipy.stats import kurtosis, norm, rankdata

from runtime.arrays import Floats
from training.tasks.sample import Sample

FALSE_POSITIVE_RATE = 0.01
SHUFFLES = 1_999
_TERMS_FOR_NORMAL = 500


def chance_of_no_better(sample: Sample, random: np.random.Generator) -> float:
    """Give the p-value of a one-sided permutation test of the rank correlation between prediction and outcome.

    For yes or no, this is the Mann-Whitney test that the AUC is over a half. A person's rows are alike, and shuffling
    them apart makes luck look rarer than it is. So whole people are shuffled too, and the larger p-value stands.
    """
    score, outcome = rankdata(sample.predicted["model"]), rankdata(sample.label)
    by_row = _p_value(score, outcome, random)
    if sample.people == len(score):
        return by_row
    rows = np.bincount(sample.person)
    # The root keeps people with many rows from varying more than the rest.
    excess = np.bincount(sample.person, outcome - outcome.mean()) / np.sqrt(rows)
    return max(by_row, _p_value(np.bincount(sample.person, score) / rows, excess, random))


def _p_value(score: Floats, outcome: Floats, random: np.random.Generator) -> float:
    """Find how often the sum of products is as large as it is, when one side is shuffled."""
    fewer, more = sorted(map(_from_commonest, (score, outcome)), key=np.count_nonzero)
    observed, moved, count = fewer @ more, fewer[fewer != 0], len(score)
    if not len(moved):
        return 1.0
    if count / (kurtosis(fewer, fisher=False) * kurtosis(more, fisher=False)) >= _TERMS_FOR_NORMAL:
        # The sum then has hundreds of terms of like size, and shuffling would only trace the normal curve.
        spread = fewer.std() * more.std() * count / np.sqrt(count - 1)
        return max(float(norm.sf(observed, count * fewer.mean() * more.mean(), spread)), 1 / (SHUFFLES + 1))
    # A tie must count as just as good, whatever order it was added up in.
    least = observed - 1e-9 * abs(observed)
    as_good = sum(moved @ random.choice(more, len(moved), replace=False) >= least for _ in range(SHUFFLES))
    return (1 + int(as_good)) / (1 + SHUFFLES)


def _from_commonest(values: Floats) -> Floats:
    """Move the values so that the commonest is zero, and a shuffle need place only the others."""
    distinct, counts = np.unique(values, return_counts=True)
    return values - distinct[counts.argmax()]
