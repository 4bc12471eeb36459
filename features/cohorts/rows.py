"""A matrix's rows before they have features. Pricing and the tasks each choose their own, and share the rest."""

from dataclasses import dataclass, replace
from typing import Self

import pyarrow as pa

from runtime.arrays import Ints, Mask


@dataclass(frozen=True)
class Rows:
    """Some members of a batch, each on a slice date, with the columns to store beside their features."""

    members: Ints
    slice_days: Ints
    rows: pa.Table
    """The ids and any labels. A training matrix has the column `split`."""

    def only(self, rows: Mask) -> Self:
        """Keep the marked rows."""
        return replace(self, members=self.members[rows], slice_days=self.slice_days[rows], rows=self.rows.filter(rows))
