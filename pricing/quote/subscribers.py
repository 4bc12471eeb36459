"""The fewest subscribers that a group can have, which stand in for its employees where those are not given."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from features.cohorts.schedule import Schedule
from features.timeline.record_batch import RecordBatchArrays
from ldm.codes.relationships import is_subscriber
from runtime.arrays import flatten, is_valid, to_numpy

# On average over a group. About two is usual.
MOST_MEMBERS_A_CONTRACT = 4


def count_subscribers(history: RecordBatchArrays, schedule: Schedule, empty: Collection[str]) -> pa.Table:
    """Count each group's `members`, its `known` subscribers, and those whose relationship is `unknown`.

    The day is the slice date, or the renewal date for the `empty` groups.
    """
    segments, group, days = history.segments, history.segment_group, schedule.days(history.groups)
    day = np.where(np.array([name in empty for name in history.groups], bool), days.renewal, days.slice)[group]
    covered = (segments.start <= day) & (day <= segments.end)
    own = is_subscriber(flatten(history.records["coverage"])[0].field("relationship")).take(segments.span)
    kinds = {"members": covered, "known": covered & to_numpy(own, False), "unknown": covered & ~is_valid(own)}
    counts = {name: np.bincount(group[chosen], minlength=len(history.groups)) for name, chosen in kinds.items()}
    return pa.table({"group_id": pa.array(history.groups, pa.string()), **counts})


def fewest_subscribers(counted: pa.Table) -> pd.Series:
    """Count the known subscribers, and as few of the members of unknown relationship as the group's size allows."""
    counts = counted.to_pandas().set_index("group_id")
    return np.ceil(counts.members / MOST_MEMBERS_A_CONTRACT).clip(counts.known, counts.known + counts.unknown)
