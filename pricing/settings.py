"""The `quote`, `monthly` and `actuarial` sections of the config."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ldm.codes.states import state_code
from runtime.settings import ConfigPath, Settings


class QuoteSettings(Settings):
    renewal_date: date | None = None
    model_version: int | None = Field(default=None, ge=1)
    green_below: float = Field(default=1.0, gt=0, lt=3)
    red_from: float = Field(default=1.05, gt=0, lt=3)
    concession: float = Field(default=0.05, ge=0, lt=1)
    concession_rule: Literal["within_margin", "published"] = "within_margin"
    overrides: ConfigPath | None = None
    small_group_limits: dict[str, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    tolerance: float = Field(default=0.05, ge=0, lt=1)
    min_driver_members: int = Field(default=5, ge=1)

    @field_validator("small_group_limits")
    @classmethod
    def _by_state(cls, limits: dict[str, int]) -> dict[str, int]:
        if wrong := [state for state in limits if state_code(state) is None]:
            raise ValueError(f'expected states\' postal codes, such as {{CO: 50}}, got "{wrong[0]}"')
        return {str(state_code(state)): limit for state, limit in limits.items()}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.red_from < self.green_below:
            raise ValueError(f"red_from ({self.red_from:g}) is under green_below ({self.green_below:g})")
        return self


class MonthlySettings(Settings):
    freeze_months: int = Field(default=3, ge=0)


class ActuarialSettings(Settings):
    pooling_level: float = Field(default=100_000, gt=0)
    pharmacy_load: float | None = Field(default=None, gt=0)
    leveraged_trend: float | None = Field(default=None, gt=-1, lt=1)
    age_sex: ConfigPath | None = None
    area: ConfigPath | None = None
    industry: ConfigPath | None = None
    benefit: ConfigPath | None = None
    pharmacy_dampening: ConfigPath | None = None
