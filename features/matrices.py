"""Release 1's path for names that are now in `features.matrix`."""

from features.matrix.folder import Matrix
from features.matrix.stored import read_matrix

__all__ = ["Matrix", "read_matrix"]
