"""The members whom each group covers on its slice date, and what they and the group cost before and after."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from features.cohorts.outcomes import Windows, cents_by_kind
from features.cohorts.rows import Rows
from features.cohorts.schedule import Schedule, TooFewGroups, split_of
from features.timeline.member_months import member_months
from features.timeline.record_batch import CATEGORIES, RecordBatchArrays
from runtime.arrays import Floats, Ints, Mask, as_dates, run_ends, to_numpy
from runtime.dates import add_months

MIN_GROUPS = {"train": 5, "test": 1}
_RECENT_MONTHS = 4


@dataclass(frozen=True)
class Cohort(Rows):
    """The members of one batch who get a row for pricing, with their groups' sums and census, which stay whole."""

    groups: pa.Table
    """This batch's part of each group's sums."""
    census: pa.Table
    """A row for each member and group in either period, leavers and joiners too, with no member id."""


def select_cohort(history: RecordBatchArrays, schedule: Schedule, outcomes_by: int | None = None) -> Cohort:
    """Select the members whom each group covers on its slice date, and add up their months and cost.

    With `outcomes_by`, the last day of payments to count, it is a training cohort with splits and targets.
    """
    segments, group = history.segments, history.segment_group
    days = schedule.days(history.groups)

    def covers(day: Ints) -> Mask:
        return (segments.start <= day[group]) & (day[group] <= segments.end)

    def within(first: Ints, last: Ints) -> tuple[Ints, Ints]:
        return np.maximum(segments.start, first[group]), np.minimum(segments.end, last[group])

    def months(first: Ints, last: Ints) -> Floats:
        return member_months(*within(first, last), schedule.periods.enrolled_on_day)

    def cost(first: Ints, last: Ints, known_by: Ints) -> Floats:
        """Add up cents, with a row for each coverage segment and a column for each category."""
        windows = Windows(segments.member, *within(first, last), known_by[group])
        return cents_by_kind(history, windows, history.category, len(CATEGORIES))

    recent = np.maximum(add_months(days.slice + 1, -_RECENT_MONTHS), days.experience_start)
    costs = {"": cost(days.experience_start, days.slice, days.slice)}
    by_segment: dict[str, Floats | Mask] = {
        "members": covers(days.slice),
        "members_at_start": covers(days.experience_start),
        "member_months": months(days.experience_start, days.slice),
        "cents": costs[""].sum(axis=1),
        "recent_cents": cost(recent, days.slice, days.slice).sum(axis=1),
    }
    chosen = np.flatnonzero(by_segment["members"])
    if outcomes_by is not None:
        by_segment["projection_months"] = months(days.renewal, days.projection_end)
        costs["projection_"] = cost(days.renewal, days.projection_end, np.full(len(days.slice), outcomes_by))
        by_segment["projection_cents"] = costs["projection_"].sum(axis=1)
        # Someone who moved between two groups' slice dates would otherwise be in two splits.
        chosen = chosen[run_ends(segments.member[chosen])]
    _, membership = np.unique(segments.member * len(history.groups) + group, return_inverse=True)
    census = _census(history, days.slice, membership, by_segment, costs)

    def with_the_group(values: Floats | Mask) -> Floats:
        return np.bincount(membership, values)[membership[chosen]].astype(np.float64)

    members, slice_days, names = (
        segments.member[chosen],
        days.slice[group[chosen]],
        pa.array(history.groups, pa.string()),
    )
    rows = {
        "member_id": history.ids.take(members),
        "group_id": names.take(group[chosen]),
        "slice_date": as_dates(slice_days),
        "age": history.age(members, slice_days),
        "experience_months": with_the_group(by_segment["member_months"]),
        "experience_cost": with_the_group(by_segment["cents"]) / 100,
    }
    if outcomes_by is not None:
        exposure = with_the_group(by_segment["projection_months"])
        spent = with_the_group(by_segment["projection_cents"]) / 100
        rows |= {
            "split": pa.array([split_of(name) for name in history.groups], pa.string()).take(group[chosen]),
            "renewed": (with_the_group(covers(days.renewal)) > 0) & (exposure > 0),
            "member_months": exposure,
            "target_pmpm": pa.array(spent / np.where(exposure > 0, exposure, 1), mask=exposure == 0),
        }
    sums = {name: np.bincount(group, values, len(names)).astype(np.float64) for name, values in by_segment.items()}
    return Cohort(members, slice_days, pa.table(rows), pa.table({"group_id": names, **sums}), census)


def _census(
    history: RecordBatchArrays,
    slice_days: Ints,
    membership: Ints,
    by_segment: dict[str, Floats | Mask],
    costs: dict[str, Floats],
) -> pa.Table:
    def total(values: Floats | Mask) -> Floats:
        return np.bincount(membership, values).astype(np.float64)

    one = np.unique(membership, return_index=True)[1]
    member, group = history.segments.member[one], history.segment_group[one]
    census = {
        "group_id": pa.array(history.groups, pa.string()).take(group),
        "age": history.age(member, slice_days[group]),
        "female": to_numpy(pc.equal(history.patient.field("gender"), "female"), False)[member],
        "covered": total(by_segment["members"]) > 0,
        "cost_share": total(np.where(by_segment["members"], history.segment_cost_share, 0)),
        "months": total(by_segment["member_months"]),
        **{
            period + name: total(cents[:, at]) / 100
            for period, cents in costs.items()
            for at, name in enumerate(CATEGORIES)
        },
    }
    seen = census["covered"] | (census["months"] > 0)
    if "projection_months" in by_segment:
        census["projection_months"] = total(by_segment["projection_months"])
        seen |= census["projection_months"] > 0
    return pa.table(census).filter(seen)


def require_groups(groups: pd.DataFrame) -> None:
    """Refuse to train if the train or test split has too few groups with members before and after the renewal."""
    active = groups[(groups.members > 0) & (groups.projection_months > 0)]
    counts = active.split.value_counts()
    if any(counts.get(split, 0) < least for split, least in MIN_GROUPS.items()):
        raise TooFewGroups(
            f"Too few groups to train: {len(active)} have members before and after the training renewal, of which "
            f"{counts.get('train', 0)} fall in the train split and {counts.get('test', 0)} in test. At least "
            f"{MIN_GROUPS['train']} and {MIN_GROUPS['test']} are needed, and hundreds for a sound group model. "
            "Load more groups, or map group_id in the layout."
        )
