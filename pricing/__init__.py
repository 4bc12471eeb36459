"""Models to quotes."""

from pricing.settings import ActuarialSettings, QuoteSettings

__all__ = ["ActuarialSettings", "QuoteSettings"]
