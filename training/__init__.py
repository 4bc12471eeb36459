"""Matrices to models: LightGBM, metrics and MLflow."""

from training.model import PricingModel
from training.settings import TrainSettings

__all__ = ["PricingModel", "TrainSettings"]
