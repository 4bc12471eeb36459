"""Drivers that too few of a group's members carry, folded into wider ones, so that none points at a person."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pricing.drivers.labels import LabelPath
from runtime.arrays import Floats, Ints, Mask

# The shares of a driver that its largest member, and its largest two, may account for.
_DOMINANT = (0.5, 0.8)


@dataclass(frozen=True)
class DriverTree:
    """The drivers, the wider driver that each one folds into, and the driver of each feature."""

    labels: list[str]
    """The drivers' labels, narrow ones first: a driver comes before the one that it folds into."""
    wider: Ints
    """The position of the driver that each one folds into, or -1 for one that is always shown."""
    of_feature: Ints

    @staticmethod
    def of(paths: Sequence[LabelPath]) -> "DriverTree":
        """Build the tree from each feature's path of driver labels."""
        parent: dict[str, str | None] = {}
        for path in paths:
            # From the wide end, so that a label which two paths share keeps one place, and no loop can form.
            for label, wider in reversed(list(zip(path, [*path[1:], None], strict=True))):
                parent.setdefault(label, wider)
        position = {label: at for at, label in enumerate(reversed(parent))}
        wider_ones = [position.get(parent[label] or "", -1) for label in position]
        return DriverTree(list(position), np.array(wider_ones), np.array([position[path[0]] for path in paths]))

    def carried(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        """Mark the members who have any feature of each driver, with a row a member and a column a driver."""
        cells = (np.ones(matrix.nnz, bool), self.of_feature[matrix.indices], matrix.indptr.copy())
        carried = sparse.csr_matrix(cells, (matrix.shape[0], len(self.labels)))
        carried.sum_duplicates()
        return carried

    def suppress_small_cells(
        self, dollars: Floats, group: Ints, carried: sparse.csr_matrix, least: int, notable: float = np.inf
    ) -> Floats:
        """Move the dollars of each driver that could point at a person into the wider driver, and leave NaN.

        `dollars` has a row a group and a column a driver. `group` and `carried` have a row a member, and `carried` has
        an entry, the member's dollars, for each driver that they have. Unless `least` is 1, a driver is folded:

        - if fewer than `least` members have it. None is treated as a few, or its absence would tell the two apart.
        - if the group has under twice `least` members, since most of them would then have it.
        - if one or two members account for most of it, and one for more than `notable` dollars. Beside a count of large
          claimants it would name their illness.

        A wider driver counts only the members of what was folded into it. If it counted those of the drivers that are
        shown as well, it could stand for one person's illness. Below, two of four members have diabetes, and one has
        asthma.

        >>> tree = DriverTree(["Diabetes", "Asthma", "Other"], wider=np.array([2, 2, -1]), of_feature=np.array([0, 1]))
        >>> dollars = np.array([[30.0, 20.0, 0.0]])
        >>> carried = sparse.csr_matrix([[15, 0, 0], [15, 20, 0], [0, 0, 0], [0, 0, 0]])
        >>> tree.suppress_small_cells(dollars, np.zeros(4, int), carried, least=2).tolist()
        [[30.0, nan, 20.0]]
        """
        dollars, columns, groups = dollars.copy(), carried.tocsc(), len(dollars)
        tiny = np.bincount(group, minlength=groups) < 2 * least
        inherited: dict[int, list[tuple[Ints, Floats]]] = {}
        for driver, wider in enumerate(self.wider.tolist()):
            if wider < 0:
                continue
            entries = slice(*columns.indptr[driver : driver + 2])
            own, folded = (columns.indices[entries], columns.data[entries]), inherited.pop(driver, [])
            counted = np.unique(np.concatenate([each for each, _ in folded])) if folded else own[0]
            listed, amounts = map(np.concatenate, zip(own, *folded, strict=True))
            members, place = np.unique(listed, return_inverse=True)
            amounts = np.bincount(place, amounts, len(members)).astype(float)
            few = np.bincount(group[counted], minlength=groups) < least
            if least > 1:
                few |= tiny | _dominated(group[members], amounts, groups, notable)
            moved = few[group[members]]
            inherited.setdefault(wider, []).append((members[moved], amounts[moved]))
            dollars[few, wider] += dollars[few, driver]
            dollars[few, driver] = np.nan
        return dollars

    def folded_alike(self, book: Floats, group: Ints, driver: Ints) -> Floats:
        """Fold the book's dollars by driver as each group's were, given the pairs of group and driver that are shown.

        >>> tree = DriverTree(["Diabetes", "Asthma", "Other"], wider=np.array([2, 2, -1]), of_feature=np.array([0, 1]))
        >>> tree.folded_alike(np.array([30.0, 20.0, 1.0]), np.array([0, 0, 1]), np.array([0, 2, 2])).tolist()
        [30.0, 21.0, 51.0]
        """
        within = book.copy()
        for narrow, wider in enumerate(self.wider.tolist()):
            if wider >= 0:
                within[wider] += within[narrow]
        first = group * len(book)
        shown, folded = pd.Index(first + driver), within[driver]
        rows, above = np.arange(len(driver)), self.wider[driver]
        # Each driver that is shown comes out of the nearest one above it that is.
        while (going := above >= 0).any():
            rows, above = rows[going], above[going]
            found = shown.get_indexer(first[rows] + above)
            np.subtract.at(folded, found[found >= 0], within[driver[rows[found >= 0]]])
            above = np.where(found >= 0, -1, self.wider[above])
        return folded


def _dominated(group: Ints, dollars: Floats, groups: int, notable: float) -> Mask:
    """Mark the groups in which one or two members account for most of what a driver adds, and one for a notable sum."""
    if not (dollars > notable).any():
        return np.zeros(groups, bool)
    order = np.lexsort((-dollars, group))
    group, dollars = group[order], np.maximum(dollars[order], 0)
    rank = np.arange(len(group)) - np.searchsorted(group, group)
    one, two, whole = (np.bincount(group, dollars * (rank < most), groups) for most in (1, 2, np.inf))
    return (one > notable) & ((one > _DOMINANT[0] * whole) | (two > _DOMINANT[1] * whole))
