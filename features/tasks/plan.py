"""A task's plan: its settings, turned into outcomes and dates on the data at hand."""

from dataclasses import dataclass

import numpy as np

from features.cohorts.outcomes import Coded, Cost, Death, Event, Outcome, Stay, Visit
from features.cohorts.schedule import DataRange
from features.groupers import Grouper
from features.matrix.task_matrices import LabelKind
from features.settings import FeatureSettings
from features.tasks.dates import (
    Horizon,
    SliceDates,
    calendar_dates,
    counted,
    event_dates,
    first_with_history,
    history_months,
    own_dates,
    stated_history,
)
from features.tasks.own_labels import OwnLabels, read_labels
from features.tasks.settings import OutcomeSettings, TaskSettings
from features.timeline.code_patterns import CodePatterns
from features.timeline.deaths import DEATH_FIELDS
from features.timeline.point_in_time import FeatureSpec
from features.timeline.record_batch import BASE_FIELDS
from runtime.arrays import Floats
from runtime.dates import day_date, day_number
from runtime.errors import InputError


@dataclass(frozen=True)
class Labeller:
    """An outcome, and the rule that turns its amount into a label."""

    outcome: Outcome
    over: float | None
    """The amount above which the label is 1, or None if the amount is itself the label."""

    def label(self, amounts: Floats) -> Floats:
        return amounts if self.over is None else (amounts > self.over).astype(np.float64)


@dataclass(frozen=True)
class TaskPlan:
    """Everything that an executor needs to choose a task's rows and label them."""

    name: str
    task: TaskSettings
    data: DataRange
    kind: LabelKind
    labellers: dict[str, Labeller]
    """Those that the task has, of `outcome`, `population.with` and `population.without`."""
    index: Event | None
    own_labels: OwnLabels | None
    dates: SliceDates | None
    """None in a plan that only scores."""
    score_day: int
    spec: FeatureSpec

    @property
    def horizon(self) -> Horizon:
        return Horizon.of(self.task)

    @property
    def outcomes(self) -> dict[str, Outcome]:
        """Every outcome that is looked for, by its key in the task's settings."""
        found = {key: labeller.outcome for key, labeller in self.labellers.items()}
        return found | ({"index": self.index} if self.index else {})

    @property
    def code_lists(self) -> dict[str, CodePatterns]:
        return {key: outcome.codes for key, outcome in self.outcomes.items() if isinstance(outcome, Coded)}

    @property
    def field_paths(self) -> list[str]:
        """The fields of the record that the labels need."""
        needed = [path for outcome in self.outcomes.values() for path in outcome.field_paths]
        return list(dict.fromkeys([*BASE_FIELDS, f"claims.{self.spec.cost_basis}_amount", *DEATH_FIELDS, *needed]))


def plan_task(
    name: str,
    task: TaskSettings,
    data_range: DataRange,
    features: FeatureSettings,
    cost_basis: str = "allowed",
    enrolled_on_day: int | None = None,
    *,
    scoring: tuple[LabelKind, int] | None = None,
) -> TaskPlan:
    """Plan a task, refusing a pattern, date or file that cannot work.

    `features` is the config's section, under the task's own. With `scoring`, a model's kind and look-back, the plan has
    no labelled rows.
    """
    key, data = f"tasks.{name}", data_range
    own_labels, dates = None, None
    if scoring:
        kind, lookback = scoring
    else:
        if task.labels:
            own_labels = read_labels(task.labels, task.kind)
            dates = own_dates(key, task, data, own_labels.days[~np.isnan(own_labels.values)])
        else:
            dates = event_dates(key, task, data) if task.index else calendar_dates(key, task, data)
        kind = own_labels.kind if own_labels else task.outcome.kind if task.outcome else "yes_no"
        # More history on a later date would inflate its counts.
        lookback = task.lookback_months or history_months(data, dates.first)
    score_day = _score_day(key, task, data, max(lookback, stated_history(task)))
    spec = task.features_over(features).spec(lookback, enrolled_on_day, cost_basis)
    groupers = spec.catalogue.groupers
    given = {"population.with": task.population.having, "population.without": task.population.without}
    labellers = {
        part: _labeller(f"{key}.{part}", settings, groupers, data)
        for part, settings in {"outcome": None if scoring else task.outcome, **given}.items()
        if settings
    }
    index: Event | None = None
    if task.index:
        codes = task.index.codes and _patterns(f"{key}.index", task.index.codes, groupers)
        index = Coded(codes) if codes else Stay(discharge=task.index.event == "discharge")
    # The groups stay behind, since a plan travels with every Spark task.
    data = DataRange(data.history_start, data.as_of, data.groups[:0], data.paid_to)
    return TaskPlan(name, task, data, kind, labellers, index, own_labels, dates, score_day, spec)


def _score_day(key: str, task: TaskSettings, data: DataRange, months: int) -> int:
    day = task.score_date or data.as_of
    if day > data.as_of:
        raise InputError(f"{key}.score_date: the claims end on {data.as_of}. Choose that or earlier, or unset it.")
    if day_number(day) < (first := first_with_history(data, months)):
        raise InputError(
            f"{key}.score_date: the features need {counted(months, 'month')} of claims before {day}, and they start "
            f"on {data.history_start}. Score on {day_date(first)} or later, or train with a shorter lookback_months."
        )
    return day_number(day)


def _patterns(key: str, patterns: tuple[str, ...], groupers: tuple[Grouper, ...]) -> CodePatterns:
    try:
        return CodePatterns.read(patterns, groupers)
    except ValueError as error:
        raise InputError(f"{key}.codes: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def _labeller(key: str, settings: OutcomeSettings, groupers: tuple[Grouper, ...], data: DataRange) -> Labeller:
    kind = settings.care_setting
    if settings.cost or settings.cost_over is not None:
        return Labeller(Cost(kind if settings.cost in (None, "all") else settings.cost), settings.cost_over)
    outcome: Outcome = Death(day_number(data.as_of))
    if settings.codes:
        outcome = Coded(_patterns(key, settings.codes, groupers), kind)
    elif kind:
        outcome = Stay() if kind == "inpatient" else Visit(kind)
    return Labeller(outcome, None if settings.count else settings.min_days - 1)
