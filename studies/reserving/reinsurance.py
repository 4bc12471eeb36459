"""What the insurer keeps. Both covers apply to amounts from the ground up, so past payments use them up too."""

import numpy as np

from runtime.arrays import Floats
from studies.reserving.settings import AggregateLayer


def within_claim_limit(paid: Floats, future: Floats, limit: float | None) -> Floats:
    """The insurer's part of `future`, which has a row a claim and a column a simulation."""
    if limit is None:
        return future
    return np.minimum(paid[:, None] + future, limit) - np.minimum(paid, limit)[:, None]


def after_aggregate(paid: Floats, future: Floats, layer: AggregateLayer | None) -> Floats:
    """The insurer's part of `future`, which has a row an accident year. Both amounts are within the claim limit."""
    if layer is None:
        return future
    before, after = (
        np.clip(total - layer.attachment, 0, layer.limit) for total in (paid[:, None], paid[:, None] + future)
    )
    return future - layer.share * (after - before)
