"""One task of the config's `tasks` section."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from features.matrix.task_matrices import LabelKind
from features.settings import FeatureSettings
from features.timeline.record_batch import COST_KINDS
from runtime.settings import ConfigPath, Settings

Patterns = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


def _cost_kind(value: Any, *others: str) -> Any:
    if value not in (None, *others, *COST_KINDS):
        raise ValueError(f'expected one of {", ".join([*others, *COST_KINDS])}, got "{value}"')
    return value


class OutcomeSettings(Settings):
    """What is looked for: in the horizon as a label, or in the past as a condition on the population."""

    cost_over: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    cost: str | None = None
    codes: Patterns = ()
    care_setting: Annotated[str | None, BeforeValidator(_cost_kind)] = None
    death: bool = False
    min_days: int = Field(default=1, ge=1)
    count: bool = False

    @field_validator("cost", mode="before")
    @classmethod
    def _all_or_one_kind(cls, value: Any) -> Any:
        return "all" if value is True or value == "total" else _cost_kind(value, "all")

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        named = [name for name in ("cost_over", "cost", "codes", "death") if self._has(name)]
        if len(named) > 1:
            raise ValueError(f"{named[0]} and {named[1]} are two outcomes; give each a task of its own")
        if not named and not self.care_setting:
            raise ValueError("expected one of cost_over, cost, codes, care_setting and death")
        if self.care_setting and (self.death or self.cost not in (None, "all")):
            raise ValueError(f"care_setting cannot narrow {named[0]} here; remove it")
        if (self.count or self.min_days > 1) and named not in ([], ["codes"]):
            raise ValueError(f"count and min_days are for codes or a care_setting, not for {named[0]}")
        if self.count and self.min_days > 1:
            raise ValueError("count gives the number of days, and min_days a yes or no; choose one")
        return self

    def _has(self, name: str) -> bool:
        return self.cost_over is not None if name == "cost_over" else bool(getattr(self, name))

    @property
    def kind(self) -> LabelKind:
        return "dollars" if self.cost else "count" if self.count else "yes_no"


class PastSettings(OutcomeSettings):
    """A yes-or-no outcome in the `months` up to the slice date, or in all that is known by then."""

    months: int | None = Field(default=None, ge=1, le=1_200)

    @model_validator(mode="after")
    def _yes_or_no(self) -> Self:
        if self.kind != "yes_no" or self.death:
            raise ValueError("expected codes, care_setting or cost_over, with no count")
        return self


class PopulationSettings(Settings):
    """Who gets a row, among those who are covered and alive on the slice date."""

    model_config = ConfigDict(serialize_by_alias=True)

    min_age: int | None = Field(default=None, ge=0)
    max_age: int | None = Field(default=None, ge=0)
    sex: Literal["female", "male"] | None = None
    min_months: int = Field(default=0, ge=0, le=1_200)
    having: PastSettings | None = Field(default=None, alias="with")
    without: PastSettings | None = None

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.max_age is not None and self.max_age < (self.min_age or 0):
            raise ValueError("max_age is under min_age")
        return self


class IndexSettings(Settings):
    """The events whose days are a task's slice dates."""

    event: Literal["discharge", "admission"] | None = None
    codes: Patterns = ()

    @model_validator(mode="after")
    def _one_event(self) -> Self:
        if bool(self.event) == bool(self.codes):
            raise ValueError("expected either event or codes")
        return self


class TaskSettings(Settings):
    """An outcome to predict: for whom, from which dates, and how far ahead."""

    outcome: OutcomeSettings | None = None
    labels: ConfigPath | None = None
    kind: LabelKind | None = None
    index: IndexSettings | None = None
    population: PopulationSettings = PopulationSettings()
    horizon_months: int | None = Field(default=None, ge=1, le=120)
    horizon_days: int | None = Field(default=None, ge=1, le=3_660)
    gap_months: int = Field(default=0, ge=0, le=120)
    runout_months: int = Field(default=3, ge=0, le=120)
    leavers: Literal["exclude", "keep"] = "exclude"
    max_gap_days: int = Field(default=0, ge=0, le=3_660)
    train_dates: tuple[date, ...] | None = Field(default=None, min_length=1)
    score_date: date | None = None
    lookback_months: int | None = Field(default=None, ge=1, le=1_200)
    features: FeatureSettings | None = None

    @field_validator("train_dates", mode="before")
    @classmethod
    def _one_or_several(cls, dates: Any) -> Any:
        return [dates] if isinstance(dates, str | date) else dates

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.outcome) == bool(self.labels):
            raise ValueError("expected either outcome or labels")
        if self.horizon_months and self.horizon_days:
            raise ValueError("expected either horizon_months or horizon_days")
        if self.train_dates and self.index:
            raise ValueError("train_dates are calendar dates, and index takes its dates from events; remove one")
        if self.kind and self.outcome:
            raise ValueError("kind is for your own labels; an outcome has its own")
        unused = ("index", "train_dates", "runout_months", "leavers")
        if self.labels and (given := [name for name in unused if name in self.model_fields_set]):
            raise ValueError(f"{given[0]} has no effect on your own labels; remove it")
        return self

    def features_over(self, shared: FeatureSettings) -> FeatureSettings:
        """Lay the task's own feature settings over the config's."""
        own = self.features or FeatureSettings()
        return shared.model_copy(update={name: getattr(own, name) for name in own.model_fields_set})

    def definition(self) -> dict[str, Any]:
        """Give the settings that say what a label means and who gets one, without those left at their defaults."""
        apart = {"train_dates", "score_date", "lookback_months", "features", "labels", "runout_months", "params"}
        return self.model_dump(mode="json", exclude=apart, exclude_defaults=True)
