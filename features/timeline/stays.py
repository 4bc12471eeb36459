"""Hospital stays. Inpatient claims whose days touch or overlap are one stay, so a transfer is no new admission."""

from dataclasses import dataclass

import numpy as np

from features.timeline.point_in_time import PointInTime
from features.timeline.record_batch import COST_KINDS, KIND_FIELDS
from ldm.records.coverage import OPEN_END, member_day
from runtime.arrays import Ints, to_numpy

STAY_FIELDS = (*KIND_FIELDS, "claims.resource_id", "claims.end_date")


@dataclass(frozen=True)
class Stays:
    """The stays of a view's rows, in order of row and date. A stay may end after the slice date."""

    row: Ints
    start: Ints
    end: Ints


def stays_in(view: PointInTime) -> Stays:
    """Merge each row's standing inpatient claims into stays."""
    history, claims = view.history, view.standing_claims
    claims = claims.where(history.cost_kind[claims.source] == COST_KINDS.index("inpatient"))
    order = np.argsort(member_day(claims.row, claims.day))
    row, start = claims.row[order], claims.day[order]
    end = np.maximum(to_numpy(history.claims.field("end_date"), -OPEN_END)[claims.source[order]], start)
    reached = np.maximum.accumulate(member_day(row, end))
    admitted = np.flatnonzero(member_day(row, start) > np.append(-2, reached[:-1]) + 1)
    return Stays(row[admitted], start[admitted], np.maximum.reduceat(end, admitted))
