"""A task's rows in one batch of records: who gets one, on which date, and with what label."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from features.cohorts.outcomes import Windows
from features.cohorts.rows import Rows
from features.cohorts.schedule import SPLITS
from features.tasks.dates import SliceDates, counted, last_payment
from features.tasks.own_labels import OwnLabels, earlier_labels
from features.tasks.plan import Labeller, TaskPlan
from features.tasks.wording import events_in_words, past_in_words
from features.timeline.deaths import GRACE_DAYS, death_days
from features.timeline.record_batch import RecordBatchArrays
from ldm.records.coverage import BEFORE_ALL
from ldm.records.nesting import positions
from runtime.arrays import Floats, Ints, Mask, as_dates, is_valid, to_numpy
from runtime.dates import add_months, day_date, day_number
from runtime.hashing import fingerprint

HAS_A_RECORD = "For a member who has a record"
# Each hundred people's first 60 train a model, 20 stop and calibrate it, and 20 judge it.
_SPLIT_ENDS = (60, 80)

Counts = dict[str, dict[str, float]]


@dataclass(frozen=True)
class TaskRows:
    """One batch's labelled and scored rows, and its part of the counts that describe them."""

    labelled: Rows
    scored: Rows
    counts: pa.Table
    """An `amount` for each `part` and `name`. A part such as `labelled remaining` has one for each step."""


class _Selection:
    """Pairs of member and slice date, with the number that remained after each condition."""

    def __init__(self, step: str, member: Ints, day: Ints) -> None:
        self.member, self.day, self.source = member.astype(np.int64), day.astype(np.int64), np.arange(len(member))
        self.figures: Counts = defaultdict(dict)
        self.keep(step, np.ones(len(member), bool))

    def keep(self, step: str, kept: Mask) -> None:
        """Apply one more condition."""
        lost = self.member[~kept]
        self.member, self.day, self.source = self.member[kept], self.day[kept], self.source[kept]
        for rows, people, members in (("left_out", "people", lost), ("remaining", "people_remaining", self.member)):
            self.figures[rows][step] = len(members)
            self.figures[people][step] = int(np.count_nonzero(np.bincount(members)))

    def counts(self, part: str) -> Counts:
        """Give the figures of each step, numbered, since adding up the batches' counts loses their order."""
        return {
            f"{part} {name}": {f"{number:02} {step}": count for number, (step, count) in enumerate(by_step.items())}
            for name, by_step in self.figures.items()
        }


def select_rows(history: RecordBatchArrays, plan: TaskPlan) -> TaskRows:
    """Choose a batch's rows for a task, and label those whose outcome is known."""
    cohort, nobody = _Cohort(history, plan), np.zeros(0, np.int64)
    labelled = cohort.labelled(plan.dates) if plan.dates else Rows(nobody, nobody, pa.table({}))
    scored = cohort.scored()
    counts = [(part, name, amount) for part, amounts in cohort.counts.items() for name, amount in amounts.items()]
    parts, names, amounts = zip(*counts, strict=True)
    return TaskRows(labelled, scored, pa.table({"part": parts, "name": names, "amount": np.array(amounts, float)}))


def split_people(ids: pa.Array) -> pa.Array:
    """Assign each person to a split. A hash of the id alone decides, so it holds on every date and in every task."""
    hundredth = (fingerprint(ids) % np.uint64(100)).astype(np.int64)
    return pa.array(SPLITS).take(np.searchsorted(_SPLIT_ENDS, hundredth, "right"))


class _Cohort:
    def __init__(self, history: RecordBatchArrays, plan: TaskPlan) -> None:
        self.history, self.plan = history, plan
        self.paid_by = day_number(last_payment(plan.data))
        self.cover = history.segments.joined(plan.task.max_gap_days)
        self.death = death_days(history.patient, history.segments, day_number(plan.data.as_of))
        self.counts: Counts = {}

    def scored(self) -> Rows:
        plan, everyone = self.plan, np.arange(len(self.history))
        if plan.index:
            member, day = plan.index.occurrences(self.history, plan.score_day if plan.task.score_date else self.paid_by)
            still_open = (day <= plan.score_day) & (plan.horizon.after(day.astype(np.int64))[1] > plan.score_day)
            step = f"{events_in_words(plan)} whose horizon is still open on {day_date(plan.score_day)}"
            chosen = _Selection(step, member[still_open], day[still_open])
        else:
            chosen = _Selection("Members with a record", everyone, np.full(len(everyone), plan.score_day))
        self._keep_population(chosen)
        self.counts |= chosen.counts("scored")
        return self._rows(chosen, {})

    def labelled(self, dates: SliceDates) -> Rows:
        plan = self.plan
        chosen, label, last_year = self._own(plan.own_labels, dates) if plan.own_labels else self._measured(dates)
        self.counts |= chosen.counts("labelled")
        dated = is_valid(self.history.claims.field("paid_date"))
        self.counts["claims"] = {"all": len(dated), "with a paid date": dated.sum()}
        return self._rows(
            chosen,
            {
                "split": split_people(self.history.ids).take(chosen.member),
                "latest": chosen.day >= (dates.latest_from or np.inf),
                "label": label,
                "last_year": last_year,
            },
        )

    def _own(self, labels: OwnLabels, dates: SliceDates) -> tuple[_Selection, Floats, Floats]:
        member = positions(labels.member_ids, self.history.ids)
        here = np.flatnonzero(member >= 0)
        chosen, values = _Selection(HAS_A_RECORD, member[here], labels.days[here]), labels.values[here]
        earlier = earlier_labels(chosen.member, chosen.day, values, self.plan.horizon)
        chosen.keep("The label is not empty", ~np.isnan(values))
        chosen.keep(f"By {self.plan.data.as_of}, when the claims end", chosen.day <= dates.last)
        self._keep_with_history(chosen, dates)
        self._keep_population(chosen)
        return chosen, values[chosen.source], earlier[chosen.source]

    def _measured(self, dates: SliceDates) -> tuple[_Selection, Floats, Floats]:
        plan, labeller = self.plan, self.plan.labellers["outcome"]
        if plan.index:
            step = f"{events_in_words(plan)} in the records"
            chosen = _Selection(step, *plan.index.occurrences(self.history, self.paid_by))
            self._keep_with_history(chosen, dates)
            chosen.keep(f"By {day_date(dates.last)}, so that the horizon is over and paid", chosen.day <= dates.last)
        else:
            member, day = np.meshgrid(np.arange(len(self.history)), dates.calendar, indexing="ij")
            step = f"Members with a record, on {counted(len(dates.calendar), 'slice date')}"
            chosen = _Selection(step, member.ravel(), day.ravel())
        self._keep_covered(chosen)
        self._count_unpaid(chosen, labeller, dates)
        self._keep_wanted(chosen)
        if plan.task.gap_months:
            chosen.keep("Alive when the horizon starts", self.death[chosen.member] >= plan.horizon.after(chosen.day)[0])
        followed = self._is_followed(chosen)
        self._count_cover_ends(chosen, followed, dates)
        if plan.task.leavers == "exclude":
            chosen.keep("Covered to the end of the horizon, or until death", followed)
        else:
            self.counts["leavers"] = {"kept": (~followed).sum()}
        windows = Windows(chosen.member, *plan.horizon.after(chosen.day), np.full(len(chosen.day), self.paid_by))
        amounts = labeller.outcome.measure(self.history, windows)
        return chosen, labeller.label(amounts), self._in_the_past(chosen, labeller, 12)

    def _keep_with_history(self, chosen: _Selection, dates: SliceDates) -> None:
        chosen.keep(f"From {day_date(dates.first)}, with enough claims before", chosen.day >= dates.first)

    def _keep_population(self, chosen: _Selection) -> None:
        self._keep_covered(chosen)
        self._keep_wanted(chosen)

    def _keep_covered(self, chosen: _Selection) -> None:
        chosen.keep("Covered on the slice date", self.history.segments.at(chosen.member, chosen.day) >= 0)
        chosen.keep("Alive after the slice date", self.death[chosen.member] > chosen.day)

    def _keep_wanted(self, chosen: _Selection) -> None:
        history, wanted = self.history, self.plan.task.population
        if wanted.min_age is not None:
            chosen.keep(f"Aged {wanted.min_age} or over", history.age(chosen.member, chosen.day) >= wanted.min_age)
        if wanted.max_age is not None:
            chosen.keep(f"Aged {wanted.max_age} or under", history.age(chosen.member, chosen.day) <= wanted.max_age)
        if wanted.sex:
            is_sex = to_numpy(pc.equal(history.patient.field("gender"), wanted.sex), False)
            chosen.keep(wanted.sex.capitalize(), is_sex[chosen.member])
        if wanted.min_months:
            start = self.cover.start[self.cover.at(chosen.member, chosen.day)]
            seen_from = np.maximum(start, day_number(self.plan.data.history_start))
            step = f"Covered for the last {counted(wanted.min_months, 'month')}"
            chosen.keep(step, seen_from <= add_months(chosen.day + 1, -wanted.min_months))
        for word, past in {"with": wanted.having, "without": wanted.without}.items():
            if past:
                labeller = self.plan.labellers[f"population.{word}"]
                had = labeller.label(self._in_the_past(chosen, labeller, past.months)) > 0
                chosen.keep(f"{word.capitalize()} {past_in_words(past)}", had == (word == "with"))

    def _in_the_past(self, chosen: _Selection, labeller: Labeller, months: int | None) -> Floats:
        first = add_months(chosen.day + 1, -months) if months else np.full(len(chosen.day), BEFORE_ALL)
        return labeller.outcome.measure(self.history, Windows(chosen.member, first, chosen.day, chosen.day))

    def _is_followed(self, chosen: _Selection) -> Mask:
        last, death = self.plan.horizon.after(chosen.day)[1], self.death[chosen.member]
        end = self.cover.end[self.cover.at(chosen.member, chosen.day)]
        return (end >= last) | (death <= np.minimum(last, end + GRACE_DAYS))

    def _count_cover_ends(self, chosen: _Selection, followed: Mask, dates: SliceDates) -> None:
        """Count the latest rows by the day on which cover ends. Those that are followed to the end have no day."""
        latest = chosen.day >= (dates.latest_from or dates.first)
        ends = self.cover.end[self.cover.at(chosen.member, chosen.day)][latest & ~followed]
        by_day = {str(day_date(day)): rows for day, rows in zip(*np.unique(ends, return_counts=True), strict=True)}
        self.counts["cover ends"] = by_day | {"": (latest & followed).sum()}

    def _count_unpaid(self, chosen: _Selection, labeller: Labeller, dates: SliceDates) -> None:
        """Measure how much of the latest labels is still unpaid, by the stretch that ends on each slice date.

        That stretch is labelled twice: with as long for payment as the horizon has had, and with every payment since.
        """
        latest = chosen.day >= (dates.latest_from or dates.first)
        member, day = chosen.member[latest], chosen.day[latest]
        first, last = self.plan.horizon.after(day)
        known_by = {"then": self.paid_by - (last - day), "now": np.full(len(day), self.paid_by)}
        amounts = {
            when: labeller.outcome.measure(self.history, Windows(member, day - (last - first), day, known))
            for when, known in known_by.items()
        }
        self.counts["paid"] = {when: labeller.label(each).sum() for when, each in amounts.items()}
        self.counts["paid"]["cases"] = (labeller.label(amounts["now"]) > 0).sum()

    def _rows(self, chosen: _Selection, more: dict[str, pa.Array | Floats | Mask]) -> Rows:
        history = self.history
        columns = {
            "member_id": history.ids.take(chosen.member),
            "slice_date": as_dates(chosen.day),
            "age": history.age(chosen.member, chosen.day),
            "sex": history.patient.field("gender").fill_null("unknown").take(chosen.member),
        }
        return Rows(chosen.member, chosen.day, pa.table(columns | more))
