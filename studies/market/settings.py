"""The configs of `market` and `anonymize`."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from runtime.job_settings import SparkSettings
from runtime.settings import ConfigPath
from runtime.storage import locate
from runtime.tables import header_key
from studies.run import StudySettings

Method = Literal["empirical", "logistic"]
METHODS: tuple[Method, ...] = ("empirical", "logistic")
Model = Literal["linear", "lightgbm"]
Treatment = Literal["preserve", "centroid"]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]

WEIGHT = "weight"
_OUTPUT_COLUMNS = (
    *(WEIGHT, "probability", "estimated", "members", "current_market", "new_market", "predicted_cost", "people"),
    *("enrollees", "total_cost", "mean_cost", "risk", "low_risk", "cost_factor", "enrolment_factor"),
    *("similar_region", "similarity"),
)


class MarketSettings(StudySettings):
    members: ConfigPath | None = None
    current_market: ConfigPath
    new_market: ConfigPath
    new_members: ConfigPath | None = None
    demographics: Names = Field(min_length=1)
    categories: Names = ()
    cost: str = "annual_cost"
    method: Method = "empirical"
    model: Model = "linear"
    max_weight: float | None = Field(default=20, ge=1, allow_inf_nan=False)
    enrolment: ConfigPath | None = None
    cost_factor: float = Field(default=1, gt=0, allow_inf_nan=False)
    region: str | None = None
    factors: ConfigPath | None = None
    geojson: ConfigPath | None = None
    geojson_key: str | None = None
    low_risk_below: float = Field(default=0.95, gt=0, allow_inf_nan=False)
    id: str | None = None
    totals_by: Names = ()
    bootstrap: int = Field(default=500, ge=40, le=100_000)
    seed: int = Field(default=0, ge=0, lt=2**31)
    records: ConfigPath | None = None
    year_end: date | None = None
    cost_basis: Literal["allowed", "paid"] = "allowed"
    spark: SparkSettings = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.members is None) == (self.records is None):
            raise ValueError("set either `members` (a table) or `records` (a workspace)")
        for key, needed in (("factors", "region"), ("geojson", "region"), ("geojson_key", "geojson")):
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs `{needed}`")
        if self.members and (self.year_end or self.cost_basis != "allowed"):
            raise ValueError("`year_end` and `cost_basis` apply to `records`, not to `members`")
        _require_distinct([*self.demographics, self.cost], "`demographics` and `cost`")
        _require_distinct(self.totals_by, "`totals_by`")
        _require_among(self.categories, self.demographics, "`demographics`")
        for name in self.carried:
            if header_key(name) in map(header_key, _OUTPUT_COLUMNS):
                raise ValueError(f'the study has its own use for a column named "{name}". Rename yours')
        inputs = [self.members, self.current_market, self.new_market, self.new_members, self.factors]
        _require_kept(inputs, self.out, ["enrolment.csv", "predictions.csv", "regions.csv", "totals.csv"])
        return self

    @property
    def carried(self) -> list[str]:
        """The new market's columns that are copied beside its predictions."""
        names = filter(None, [self.id, self.region, *self.demographics, *self.totals_by])
        return list(dict.fromkeys(names))


class AnonymizeSettings(StudySettings):
    data: ConfigPath
    quasi_identifiers: Names = Field(min_length=1)
    sensitive: Names = Field(min_length=1)
    k: int = Field(ge=2)
    method: Treatment = "preserve"
    categories: Names = ()
    alpha: float = Field(default=0.001, ge=1e-8, le=100)
    seed: int = Field(default=0, ge=0)
    sweep: tuple[Annotated[int, Field(ge=2)], ...] = (2, 5, 10, 20, 50, 100, 200)
    current_market: ConfigPath | None = None
    new_market: ConfigPath | None = None
    new_members: ConfigPath | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        columns = [*self.quasi_identifiers, *self.sensitive]
        _require_distinct(columns, "`quasi_identifiers` and `sensitive`")
        _require_among(self.categories, columns, "`quasi_identifiers` or `sensitive`")
        markets = [self.current_market, self.new_market, self.new_members]
        if any(markets) and not all(markets):
            raise ValueError("set all of `current_market`, `new_market` and `new_members`, or none")
        _require_kept([self.data, *markets], self.out, ["data.csv"])
        return self


def _require_distinct(names: Sequence[str], where: str) -> None:
    keys = [header_key(name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if keys.count(key) > 1:
            raise ValueError(f'"{name}" is named twice in {where}')


def _require_among(categories: Sequence[str], names: Sequence[str], where: str) -> None:
    if strays := [name for name in categories if name not in names]:
        raise ValueError(f'categories: "{strays[0]}" is not in {where}')


def _require_kept(inputs: Iterable[str | None], out: str, outputs: Sequence[str]) -> None:
    written = [(locate(out) / name).resolve() for name in outputs]
    for path in filter(None, inputs):
        if locate(path).resolve() in written:
            raise ValueError(f"out: an output would replace {path}. Choose another folder")
