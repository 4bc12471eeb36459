"""The `quote` and `actuarial` sections of the config."""

from datetime import date

from pydantic import Field

from runtime.settings import ConfigPath, Settings


class QuoteSettings(Settings):
    renewal_date: date | None = None
    model_version: int | None = Field(default=None, ge=1)


class ActuarialSettings(Settings):
    pooling_level: float = Field(default=100_000, gt=0)
    pharmacy_load: float | None = Field(default=None, gt=0)
    leveraged_trend: float | None = Field(default=None, gt=-1, lt=1)
    age_sex: ConfigPath | None = None
    area: ConfigPath | None = None
    industry: ConfigPath | None = None
    benefit: ConfigPath | None = None
    pharmacy_dampening: ConfigPath | None = None
