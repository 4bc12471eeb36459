"""The `train` section of the config."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, field_validator, model_validator

from runtime.settings import Settings
from training.gbm.c_api import parameter_names

Parameters = dict[str, bool | int | float | str]


def _known_to_lightgbm(parameters: Parameters) -> Parameters:
    # LightGBM ignores a name that it does not know, and prefers a main name to its alias.
    main_names = parameter_names()
    if unknown := sorted(parameters.keys() - main_names.keys()):
        raise ValueError(f'"{unknown[0]}" is not a LightGBM parameter')
    return {main_names[name]: value for name, value in parameters.items()}


CheckedParameters = Annotated[Parameters, AfterValidator(_known_to_lightgbm)]


class TrainSettings(Settings):
    renewal_date: date | Literal["per_group"] | None = None
    recipe: Literal["calibrated", "published"] = "calibrated"
    seed: int = Field(default=0, ge=0, lt=2**31)
    max_rounds: int = Field(default=2_000, ge=1)
    workers: int = Field(default=1, ge=1)
    memory_gib: float | None = Field(default=None, gt=0)
    tune_trials: int = Field(default=0, ge=0)
    second_slice: bool = True
    out_of_time: bool = True
    sweep_prevalence: tuple[float, ...] = ()
    member_params: CheckedParameters = Field(default_factory=dict)
    group_params: CheckedParameters = Field(default_factory=dict)

    @field_validator("renewal_date", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError(f"expected a date such as 2022-09-01, or per_group, got {value!r}") from None

    @model_validator(mode="after")
    def _published_is_not_tuned(self) -> Self:
        if self.tune_trials and self.recipe == "published":
            raise ValueError("tune_trials is for the calibrated recipe; set member_params for the published one")
        return self
