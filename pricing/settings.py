"""The `quote` section of the config."""

from datetime import date

from pydantic import Field

from runtime.settings import Settings


class QuoteSettings(Settings):
    renewal_date: date | None = None
    model_version: int | None = Field(default=None, ge=1)
