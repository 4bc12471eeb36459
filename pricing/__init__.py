"""Models to quotes."""

from pricing.settings import ActuarialSettings, MonthlySettings, QuoteSettings

__all__ = ["ActuarialSettings", "MonthlySettings", "QuoteSettings"]
