"""A booster's exact SHAP values, as LightGBM's `pred_contrib` gives them, and many times sooner.

Rows that answer a tree's splits alike have the same values in it, so they are worked out for one row of each kind.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import sparse

from runtime.arrays import Floats, Ints, Mask, renumbered
from runtime.compiled import FilledFloat64Table, Flags, Float64s, Int32s, compiled

_LOG_LINKS = ("tweedie", "poisson", "gamma")
_ZERO = 1e-35
_BITS = 16


@dataclass(frozen=True)
class _Split:
    column: int
    threshold: np.float64
    missing: str
    """What LightGBM takes for a missing value: `None`, `Zero` or `NaN`."""
    missing_goes_left: bool

    def goes_left(self, values: Floats) -> Mask:
        threshold = values.dtype.type(np.clip(self.threshold, -3e38, 3e38))
        # Rounded down, a threshold divides 32-bit values as it did, without their being widened.
        left = values <= (threshold if threshold <= self.threshold else np.nextafter(threshold, -np.inf))
        if self.missing == "Zero":
            left[np.abs(values) <= _ZERO] = self.missing_goes_left
        left[np.isnan(values)] = self.threshold >= 0 if self.missing == "None" else self.missing_goes_left
        return left


class _Tree:
    """A tree's splits, and the path to each leaf as one condition for each column that is split on along it."""

    def __init__(self, root: dict[str, Any]) -> None:
        self.splits: list[_Split] = []
        self._leaves: list[tuple[float, dict[int, list[tuple[int, bool, float]]]]] = []
        self._walk(root, {})
        conditions = [(column, steps) for _, path in self._leaves for column, steps in path.items()]
        steps = [step for _, its in conditions for step in its]
        self.columns = np.array([column for column, _ in conditions], np.int64)
        self.paths = (
            np.array([value for value, _ in self._leaves]),
            np.cumsum([0, *(len(path) for _, path in self._leaves)], dtype=np.int32),
            np.array([math.prod(share for _, _, share in its) for _, its in conditions]),
            np.cumsum([0, *(len(its) for _, its in conditions)], dtype=np.int32),
            np.array([split for split, _, _ in steps], np.int32),
            np.array([left for _, left, _ in steps], bool),
            *_quadrature(max(len(path) for _, path in self._leaves) // 2 + 1),
        )

    def _walk(self, node: dict[str, Any], path: dict[int, list[tuple[int, bool, float]]]) -> None:
        if "split_feature" not in node:
            self._leaves.append((node["leaf_value"], path))
            return
        column, number = node["split_feature"], len(self.splits)
        self.splits.append(_Split(column, np.float64(node["threshold"]), node["missing_type"], node["default_left"]))
        for child, left in ((node["left_child"], True), (node["right_child"], False)):
            share = child.get("internal_count", child.get("leaf_count")) / node["internal_count"]
            self._walk(child, path | {column: [*path.get(column, []), (number, left, share)]})


@cache
def _quadrature(points: int) -> tuple[Floats, Floats]:
    """Give the points and weights that integrate a polynomial of degree under twice `points` from 0 to 1."""
    at, weights = np.polynomial.legendre.leggauss(points)
    return (at + 1) / 2, weights / 2


class RawExplainer:
    """A calculator of one booster's SHAP values, on the scale of its raw score."""

    def __init__(self, booster: lightgbm.Booster) -> None:
        dump = booster.dump_model()
        self._trees = [tree for each in dump["tree_info"] if (tree := _Tree(each["tree_structure"])).splits]
        self.logarithmic: bool = dump.get("objective", "").startswith(_LOG_LINKS)

    def add_to(self, sums: Floats, place: Ints, matrix: sparse.csc_matrix) -> None:
        """Add each column's SHAP values to its `place` among the rows of `sums`, which has a column for each row."""
        if not matrix.shape[0]:
            return

        @cache
        def column(number: int) -> Floats:
            entries = slice(*matrix.indptr[number : number + 2])
            values = np.zeros(matrix.shape[0], np.result_type(matrix.dtype, np.float32))
            values[matrix.indices[entries]] = matrix.data[entries]
            return values

        for tree in self._trees:
            answers = np.array([split.goes_left(column(split.column)) for split in tree.splits])
            kind = _kinds(answers)
            examples = np.zeros(kind.max() + 1, np.int64)
            examples[kind] = np.arange(len(kind))
            places, credited = np.unique(place[tree.columns], return_inverse=True)
            values = np.zeros((len(places), len(examples)))
            _add_leaves(values, credited, answers[:, examples].ravel(), *tree.paths)
            for at, each in zip(places.tolist(), values, strict=True):
                sums[at] += each.take(kind)


def _kinds(answers: Mask) -> Ints:
    """Number the distinct columns of a table that has a row for each split."""
    kind = np.zeros(answers.shape[1], np.int64)
    for first in range(0, len(answers), _BITS):
        bits = np.zeros(answers.shape[1], np.uint16)
        for answer in answers[first : first + _BITS]:
            bits += bits
            bits += answer
        kind = pd.factorize((kind << _BITS) | bits)[0] if first else renumbered(bits.astype(np.int64))[1]
    return kind


@compiled
def _add_leaves(
    values: FilledFloat64Table,
    credited: Int32s,
    answers: Flags,
    leaf_values: Float64s,
    first_condition: Int32s,
    shares: Float64s,
    first_step: Int32s,
    step_split: Int32s,
    step_left: Flags,
    points: Float64s,
    weights: Float64s,
) -> None:
    """Add up each leaf's part of the SHAP values, for each kind of row.

    Of a path's conditions, let `met` be 1 for those that the row meets, and `share` be the share of the training rows
    that did. A condition's part is the leaf's value, times `met - share`, times the integral from 0 to 1 of the product
    over the others of `share + t * (met - share)`. That is Shapley's sum over subsets, in Owen's form (1972).
    """
    kinds = values.shape[1]
    met, whole = np.empty(len(shares), np.bool_), np.empty(len(points))
    for kind in range(kinds):
        for leaf, leaf_value in enumerate(leaf_values):
            conditions = range(first_condition[leaf], first_condition[leaf + 1])
            for point, weight in enumerate(weights):
                whole[point] = leaf_value * weight
            for condition in conditions:
                meets = True
                for step in range(first_step[condition], first_step[condition + 1]):
                    meets &= answers[step_split[step] * kinds + kind] == step_left[step]
                met[condition] = meets
                for point, t in enumerate(points):
                    whole[point] *= shares[condition] + t * (meets - shares[condition])
            for condition in conditions:
                gap, integral = met[condition] - shares[condition], 0.0
                for point, t in enumerate(points):
                    integral += whole[point] / (shares[condition] + t * gap)
                values[credited[condition], kind] += gap * integral
