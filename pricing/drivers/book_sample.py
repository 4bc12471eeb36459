"""The members of the groups that are not due whose predictions are explained, to find the book's dollars by driver.

Explaining a member takes ten times as long as scoring one, and most of a book is not due in any one month.
"""

import zlib
from collections.abc import Sequence

import numpy as np

from runtime.arrays import Floats

SAMPLED_MEMBERS = 50_000


def sample_weights(member_ids: Sequence[str], relative_cost: Floats, population: int) -> Floats:
    """Give the number of members that each one stands for, which is 0 for those left out.

    A small population is taken whole. In a large one, a member's chance follows `relative_cost`, their prediction over
    a typical one, so that the few who make up a rare and costly driver are all there.
    """
    if population <= SAMPLED_MEMBERS:
        return np.ones(len(member_ids))
    chance = np.minimum(np.maximum(relative_cost, 0.5) * SAMPLED_MEMBERS / population, 1)
    draws = np.array([zlib.crc32(each.encode()) for each in member_ids]) / 2**32
    return (draws < chance) / chance
