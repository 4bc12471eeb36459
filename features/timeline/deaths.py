"""The day on which each patient died."""

import numpy as np
import pyarrow as pa

from ldm.records.coverage import OPEN_END, Segments
from ldm.records.nesting import extension
from runtime.arrays import Ints, is_valid, run_ends, to_numpy

DEATH_FIELDS = ("patient.dead", "patient.extensions")
ALIVE = 2 * OPEN_END
GRACE_DAYS = 31
"""Cover is often ended with the last month that was paid for, up to this many days before a death."""


def death_days(patient: pa.StructArray, cover: Segments, last_day: int) -> Ints:
    """Find each patient's day of death, or ALIVE.

    Someone who is marked dead without a date is taken to have died as their last cover ended, or else on `last_day`.
    """
    death = np.full(len(patient), ALIVE)
    marked = run_ends(cover.member) & to_numpy(patient.field("dead"), False)[cover.member]
    death[cover.member[marked]] = np.minimum(cover.end[marked], last_day)
    dated = extension(patient, "death_date", "valueDate")
    return np.where(is_valid(dated), to_numpy(dated, 0), death)
