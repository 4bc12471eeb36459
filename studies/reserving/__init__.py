"""Reserves for reported claims, from a simulation of each claim year by year. See docs/reserve.md."""

from studies.reserving.job import reserve
from studies.reserving.settings import ReserveSettings

__all__ = ["ReserveSettings", "reserve"]
