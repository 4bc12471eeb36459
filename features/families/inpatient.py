"""Admissions and days in hospital."""

from collections.abc import Iterator

import numpy as np

from features.families.base import Block, Family, per_member, window_sums
from features.timeline.point_in_time import PointInTime
from features.timeline.stays import STAY_FIELDS, stays_in

_LABELS = {"admissions": "Hospital admissions", "days": "Days in hospital"}


def compute(view: PointInTime) -> Iterator[Block]:
    """Count each member's admissions and days in every window."""
    stays = stays_in(view)
    row, start, end = stays.row, stays.start, np.minimum(stays.end, view.slice_days[stays.row])
    yield window_sums(view, ["admissions"], row, np.zeros_like(row), start, None)
    days = [
        np.bincount(row, (end + 1 - np.maximum(start, first[row])).clip(0), len(view)) for first in view.window_starts.T
    ]
    yield per_member("days", view.spec.windows, np.column_stack(days).astype(np.float64))


FAMILY = Family(STAY_FIELDS, compute, lambda subject, spec: _LABELS[subject])
