"""The `premium` and `stop_loss` sections of the config."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from runtime.settings import ConfigPath, Settings

_MOST_RETENTION = 0.6


def _a_share(value: float) -> float:
    if not -1 < value < 1:
        raise ValueError(f"expected a share, such as 0.04 for 4%, got {value:g}")
    return value


Share = Annotated[float, AfterValidator(_a_share)]


class PremiumSettings(Settings):
    """The plans, the current rates, and what is added to claims to make a premium."""

    plans: ConfigPath | None = None
    default_plan: str | None = None
    alternatives: tuple[str, ...] | None = None
    preventive_pmpm: float = Field(default=0.0, ge=0, le=200)
    rates: ConfigPath | None = None
    rebates: Share = Field(default=0.0, ge=0)
    admin_pmpm: float = Field(default=0.0, ge=0, allow_inf_nan=False)
    commission: Share = Field(default=0.0, ge=0)
    tax: Share = Field(default=0.0, ge=0)
    margin: Share = 0.0
    max_increase: Share | None = None

    @property
    def loading(self) -> float:
        """The share of premium that goes to commission, tax and margin."""
        return self.commission + self.tax + self.margin

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.loading > _MOST_RETENTION:
            raise ValueError(f"commission, tax and margin add up to {self.loading:.0%} of premium; 4% is written 0.04")
        for name, needs in {"default_plan": "plans", "alternatives": "plans", "max_increase": "rates"}.items():
            if getattr(self, name) not in (None, ()) and not getattr(self, needs):
                raise ValueError(f"{name} needs a table in premium.{needs}")
        return self


class StopLossSettings(Settings):
    """The specific deductibles to price, and the aggregate's attachment as a multiple of expected claims."""

    specific: tuple[float, ...] = ()
    aggregate: float | None = None

    @field_validator("specific", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | float) else value or ()

    @field_validator("specific")
    @classmethod
    def _in_dollars(cls, deductibles: tuple[float, ...]) -> tuple[float, ...]:
        if wrong := [each for each in deductibles if not 1_000 <= each <= 1e8]:
            raise ValueError(f"expected deductibles in dollars, such as 50000, got {wrong[0]:g}")
        return tuple(sorted(set(deductibles)))

    @field_validator("aggregate")
    @classmethod
    def _a_multiple(cls, value: float | None) -> float | None:
        if value is not None and not 1 <= value <= 5:
            raise ValueError(f"expected a multiple of expected claims, such as 1.25 for 125%, got {value:g}")
        return value

    @model_validator(mode="after")
    def _some_cover(self) -> Self:
        if not self.specific and self.aggregate is None:
            raise ValueError("expected specific, aggregate, or both")
        return self
