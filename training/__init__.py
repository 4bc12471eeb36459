"""Pricing models fitted to the matrices with LightGBM, their metrics, and their record in MLflow."""

import runtime  # noqa: F401 - before LightGBM, for its setting of OpenMP
from training.model import PricingModel
from training.settings import TrainSettings
from training.trend.settings import TrendSettings

__all__ = ["PricingModel", "TrainSettings", "TrendSettings"]
