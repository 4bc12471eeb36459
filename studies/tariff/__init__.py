"""Tariffs from a frequency tree and a severity tree, grown and pruned as rpart does it."""

from studies.tariff.applying import apply_tariff
from studies.tariff.job import run_tariff
from studies.tariff.settings import TariffSettings

__all__ = ["TariffSettings", "apply_tariff", "run_tariff"]
