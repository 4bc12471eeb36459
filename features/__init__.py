"""Feature matrices built from patient records: cohorts, windows, families of features, and the vocabulary."""

from features.matrix.folder import Matrix
from features.matrix.stored import read_matrix
from features.on_demand import build_matrix
from features.settings import FeatureSettings, Periods

__all__ = ["FeatureSettings", "Matrix", "Periods", "build_matrix", "read_matrix"]
