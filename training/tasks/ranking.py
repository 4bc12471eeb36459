"""How well a score orders rows. Rows with the same score are one block, and share whatever place the block has."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from runtime.arrays import Floats, Ints

TOP_PERCENTS = (1, 5, 10)


@dataclass(frozen=True)
class Ranking:
    """Rows in falling order of score, in blocks of equal score."""

    order: Ints
    edges: Ints
    """Where each block starts in `order`, and where the last one ends."""
    block: Ints
    """The block of each row, in the rows' own order."""

    @classmethod
    def of(cls, score: Floats) -> Self:
        order = np.argsort(-score)
        starts = np.append(True, np.diff(score[order]) != 0)
        block = np.empty(len(score), np.int64)
        block[order] = np.cumsum(starts) - 1
        return cls(order, np.append(np.flatnonzero(starts), len(score)), block)

    def totals(self, label: Floats) -> tuple[Floats, Floats]:
        """Give each block's number of rows, and its total outcome."""
        return np.diff(self.edges).astype(np.float64), np.bincount(self.block, label).astype(np.float64)

    def between(self, low: float, high: float) -> tuple[Ints, Floats]:
        """Give the rows between two shares of the way down, and how much of each one's block lies there."""
        inside = np.diff(np.clip(self.edges, low * len(self.order), high * len(self.order)))
        blocks = np.flatnonzero(inside > 0)
        rows = self.order[self.edges[blocks[0]] : self.edges[blocks[-1] + 1]]
        return rows, (inside / np.diff(self.edges))[self.block[rows]]

    def coarse(self, steps: int) -> Ints:
        """Number each row's run of blocks. There are at most twice `steps` runs, and the shortest are at the top."""
        height = len(self.order)
        cuts = np.union1d(np.geomspace(1, height, steps), np.linspace(0, height, steps))
        runs = np.searchsorted(cuts, (self.edges[:-1] + self.edges[1:]) / 2)
        return np.unique(runs, return_inverse=True)[1][self.block]


def ranking_figures(rows: Floats, outcome: Floats, yes_no: bool) -> dict[str, Floats]:
    """Compute the figures of order from the blocks' totals, which run from the highest score along the last axis.

    >>> figures = ranking_figures(np.array([1.0, 2, 1]), np.array([1.0, 1, 0]), yes_no=True)
    >>> float(figures["auc"]), round(float(figures["average_precision"]), 3)
    (0.875, 0.833)
    """
    rows_so_far, outcome_so_far = rows.cumsum(-1), outcome.cumsum(-1)
    all_rows, all_outcome = rows_so_far[..., -1], outcome_so_far[..., -1]
    outcome_above = outcome_so_far - outcome / 2
    # A resample may have no outcome, and then has no figure.
    with np.errstate(divide="ignore", invalid="ignore"):
        if yes_no:
            figures = {
                "auc": ((rows - outcome) * outcome_above).sum(-1) / (all_outcome * (all_rows - all_outcome)),
                "average_precision": (outcome * outcome_so_far / np.maximum(rows_so_far, 1)).sum(-1) / all_outcome,
            }
        else:
            figures = {"gini": 2 * (rows * outcome_above).sum(-1) / (all_rows * all_outcome) - 1}
        mean = outcome / np.maximum(rows, 1)
        for percent in TOP_PERCENTS:
            top = all_rows * percent / 100
            caught = (mean * np.clip(top[..., None] - (rows_so_far - rows), 0, rows)).sum(-1)
            figures[f"capture_top_{percent}"] = caught / all_outcome
            figures[f"{'precision' if yes_no else 'mean'}_top_{percent}"] = caught / top
    return figures
