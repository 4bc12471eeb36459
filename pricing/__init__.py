"""Models to quotes."""

from pricing.settings import QuoteSettings

__all__ = ["QuoteSettings"]
