"""Matrices to models: LightGBM, metrics and MLflow."""

from training.level import TrendSettings
from training.model import PricingModel
from training.settings import TrainSettings

__all__ = ["PricingModel", "TrainSettings", "TrendSettings"]
