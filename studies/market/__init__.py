"""What an enrollee will cost in a market that is not yet served, and members' data that can be shared to find out."""

from studies.market.anonymity.job import anonymize
from studies.market.job import assess_market
from studies.market.settings import AnonymizeSettings, MarketSettings

__all__ = ["AnonymizeSettings", "MarketSettings", "anonymize", "assess_market"]
