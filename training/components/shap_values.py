"""SHAP values: a booster's own, and the member model's in dollars PMPM that add up to each prediction."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import exprel

from runtime.arrays import Floats, Ints
from training.components.member_model import MemberModel

_LOG_LINKS = ("tweedie", "poisson", "gamma")
_ZERO = 1e-35


@dataclass(frozen=True)
class _Tree:
    columns: Ints
    tests: list[tuple[int, float]]
    """A column and a threshold for each split."""


class RawExplainer:
    """A calculator of one booster's SHAP values, on the scale of its raw score."""

    def __init__(self, booster: lightgbm.Booster) -> None:
        dump = booster.dump_model()
        self._booster, self._trees = booster, [_read_tree(tree["tree_structure"]) for tree in dump["tree_info"]]
        self.logarithmic: bool = dump.get("objective", "").startswith(_LOG_LINKS)

    def add_to(self, sums: Floats, place: Ints, matrix: sparse.csc_matrix) -> None:
        """Add each column's SHAP values to its `place` among the rows of `sums`, which has a column for each row."""
        columns = _Columns(matrix)
        for number, tree in enumerate(self._trees):
            for column, values in _tree_values(self._booster, number, tree, columns):
                sums[place[column]] += values


class Explainer:
    """A calculator of the member model's SHAP values, in dollars PMPM for each driver."""

    def __init__(self, model: MemberModel, topic: Ints, topics: int) -> None:
        """Read the model's trees.

        `topic` gives each of the model's columns a place in the result, which has `topics` places. Columns that share
        one are added up.
        """
        self._model, self._topic, self._topics = model, topic, topics
        self._raw = [RawExplainer(booster) for booster in model.boosters]
        self._logarithmic = self._raw[0].logarithmic
        blank = sparse.csr_matrix((1, len(model.columns)))
        self._starts = [booster.predict(blank, pred_contrib=True, num_threads=1)[0, -1] for booster in model.boosters]  # type: ignore[call-overload]
        self.base = max(float(np.mean(np.exp(self._starts) if self._logarithmic else self._starts)), 0) * model.scale
        """The prediction before anything is known of a member, without the charge for capped claims."""

    def explain(self, matrix: sparse.csr_matrix) -> tuple[Floats, Floats]:
        """Predict each row's PMPM, and split it into dollars with a column for each driver.

        Those dollars, `base` and the model's charge add up to the prediction.
        """
        model, dollars = self._model, np.zeros((self._topics, matrix.shape[0]))
        columns = matrix[:, model.columns].tocsc()
        for explainer, start in zip(self._raw, self._starts, strict=True):
            raw = np.zeros_like(dollars)
            explainer.add_to(raw, self._topic, columns)
            # On a log scale, a member's whole rise in dollars is shared out in proportion to the values.
            dollars += raw * np.exp(start) * exprel(raw.sum(axis=0)) if self._logarithmic else raw
        dollars *= model.scale / len(model.boosters)
        predicted = model.predict(matrix, threads=1)
        if model.recurring:
            # It goes with the first of its columns, which is the member's total cost.
            dollars[self._topic[model.recurring.terms[0][0]]] += model.recurring.of(matrix[:, model.columns])
        # The two differ only where a prediction was raised to zero, or the loss has a link of another kind.
        wanted, found = predicted - model.charge - self.base, dollars.sum(axis=0)
        dollars *= np.divide(wanted, found, out=np.ones(len(found)), where=np.abs(wanted - found) > 1e-6)
        return predicted, dollars.T


class _Columns:
    def __init__(self, matrix: sparse.csc_matrix) -> None:
        self._matrix, self.shape = matrix, matrix.shape

    def __getitem__(self, column: int) -> Floats:
        entries, values = slice(*self._matrix.indptr[column : column + 2]), np.zeros(self.shape[0])
        values[self._matrix.indices[entries]] = self._matrix.data[entries]
        return values


def _splits(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "split_feature" in node:
        yield node
        yield from _splits(node["left_child"])
        yield from _splits(node["right_child"])


def _read_tree(root: dict[str, Any]) -> _Tree:
    tests = set()
    for split in _splits(root):
        thresholds = [split["threshold"], *([-_ZERO, _ZERO] if split["missing_type"] == "Zero" else [])]
        tests |= {(split["split_feature"], float(threshold)) for threshold in thresholds}
    return _Tree(np.unique([column for column, _ in tests]).astype(np.int32), sorted(tests))


def _tree_values(
    booster: lightgbm.Booster, number: int, tree: _Tree, columns: _Columns
) -> Iterator[tuple[int, Floats]]:
    """Yield each column that one tree splits on, with every row's SHAP value for it in that tree.

    Rows that answer a tree's tests alike have the same values in it, so LightGBM is asked about one of each.
    """
    if not tree.tests:
        return
    rows, width = columns.shape
    values = {column: columns[column] for column in tree.columns.tolist()}
    kind = np.zeros(rows, np.int64)
    for position, (column, threshold) in enumerate(tree.tests):
        kind = 2 * kind + (values[column] <= threshold)
        if position % 32 == 31 or position == len(tree.tests) - 1:
            kind = pd.factorize(kind)[0]
    examples = np.zeros(kind.max() + 1, np.int64)
    examples[kind] = np.arange(rows)
    cells = np.column_stack([column[examples] for column in values.values()])
    starts = np.arange(len(examples) + 1, dtype=np.int32) * np.int32(len(values))
    asked = sparse.csr_matrix((cells.ravel(), np.tile(tree.columns, len(examples)), starts), (len(examples), width))
    answer: Any = booster.predict(asked, start_iteration=number, num_iteration=1, pred_contrib=True, num_threads=1)
    for column, each in zip(values, answer[:, tree.columns].toarray().T, strict=True):
        yield column, each[kind]
