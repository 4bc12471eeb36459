"""Members' predictions split by driver, with what past cost adds credited to the conditions and drugs it was spent on.

The model reads most of a member's health from their cost, so its own SHAP values say "past cost" and little else.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from features.timeline.code_map import CodeGroupers
from pricing.drivers.labels import OTHER_DRUGS, PAST_USE, WIDEST, driver_labels
from pricing.drivers.suppression import DriverTree
from runtime.arrays import Floats
from training.components.member_model import MemberModel
from training.components.shap_values import Explainer

UNTIED = "Past cost that no condition accounts for"
# Features are stored in 32 bits, so the difference of two equal sums can be some cents.
_LEAST_SPEND = 1.0
_USUAL_AGE, _ALL_MONTHS = 35, 24


@dataclass(frozen=True)
class Spending:
    """The weights that turn a row of the matrix into the member's dollars by driver, in one window."""

    by_driver: sparse.csr_matrix
    """A row a feature and a column a driver."""
    total: int
    """The feature that holds the member's whole cost."""

    def shares(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        """Give the share of each member's cost that went on each driver. A row adds up to 1 or less."""
        spent = matrix @ self.by_driver
        spent.data[spent.data < _LEAST_SPEND] = 0
        spent.eliminate_zeros()
        # An infused drug counts under its diagnosis too, so the parts can exceed the whole.
        whole = np.maximum(matrix[:, [self.total]].toarray().ravel(), np.asarray(spent.sum(axis=1)).ravel())
        return sparse.diags(1 / np.maximum(whole, _LEAST_SPEND)) @ spent


@dataclass(frozen=True)
class Attribution:
    """The drivers of one vocabulary, and the way from past cost to them."""

    tree: DriverTree
    spending: Spending | None
    """None if the vocabulary has no cost by condition or drug. Past cost then keeps its own drivers."""
    no_claims: sparse.csr_matrix
    """The row of an adult who was covered throughout and had no claims."""

    @staticmethod
    def of(names: Sequence[str], catalogue: CodeGroupers) -> "Attribution":
        paths, window = driver_labels(names, catalogue), _spending_window(names)
        no_claims = sparse.csr_matrix([[_without_claims(name) for name in names]], dtype=float)
        if window is None:
            return Attribution(DriverTree.of(paths), None, no_claims)
        paths = [(UNTIED, WIDEST) if path[0] in PAST_USE else path for path in paths]
        tree = DriverTree.of([*paths, OTHER_DRUGS])
        return Attribution(tree, _spending(names, window, tree), no_claims)


class MemberDrivers:
    """A calculator of members' dollars by driver."""

    def __init__(self, model: MemberModel, attribution: Attribution) -> None:
        self._attribution, tree = attribution, attribution.tree
        self._explainer = Explainer(model, tree.of_feature[model.columns], len(tree.labels))
        self._without_claims = self._explainer.explain(attribution.no_claims)[1][0]
        self.base = self._explainer.base

    def explain(self, matrix: sparse.csr_matrix) -> tuple[Floats, Floats, sparse.csr_matrix]:
        """Predict each row's PMPM, split it by driver, and mark the drivers that each member has.

        The dollars, `base` and the model's charge add up to the prediction.
        """
        tree, spending = self._attribution.tree, self._attribution.spending
        (predicted, dollars), carried = self._explainer.explain(matrix), tree.carried(matrix)
        if spending is None:
            return predicted, dollars, carried
        # Measured from no claims. Measured from the average, a member's one cold would be credited with a saving.
        untied, shares = tree.labels.index(UNTIED), spending.shares(matrix)
        added = np.maximum(dollars[:, untied] - self._without_claims[untied], 0)
        credited = (sparse.diags(added) @ shares).tocoo()
        dollars[credited.row, credited.col] += credited.data
        dollars[:, untied] -= np.bincount(credited.row, credited.data, len(added))
        return predicted, dollars, carried + shares.astype(bool)


def _without_claims(name: str) -> float:
    if name.startswith("coverage/months/"):
        return _months(name.rsplit("/", 1)[1])
    return _USUAL_AGE * (name == "demographic/age/now")


def _months(window: str) -> int:
    return _ALL_MONTHS if window == "all" else int(window[:-1])


def _spending_window(names: Sequence[str]) -> str | None:
    """Choose the window nearest to a year among those that have both the whole cost and its parts."""
    parts = {name.rsplit("/", 1)[1] for name in names if name.startswith("spend/")}
    windows = sorted(window for window in parts if f"cost/total/{window}" in names)
    return min(windows, key=lambda window: abs(_months(window) - 12), default=None)


def _spending(names: Sequence[str], window: str, tree: DriverTree) -> Spending:
    """Weigh the features so that each dollar falls under its condition or drug, or else under a wider heading.

    A condition that is too rare to have a feature is what is left of its body system's cost, and likewise a drug.
    """
    column = {name.removesuffix(f"/{window}"): at for at, name in enumerate(names) if name.endswith(f"/{window}")}
    whole = {name: tree.of_feature[at] for name, at in column.items() if name.startswith("spend/BODY/")}
    if "cost/pharmacy" in column:
        whole["cost/pharmacy"] = tree.labels.index(OTHER_DRUGS[0])
    cells = [(1.0, column[name], driver) for name, driver in whole.items()]
    for name, at in column.items():
        if name.startswith(("spend/CCSR/", "spend/NDCPRODUCT/")):
            _, system, code = name.split("/")
            cells.append((1.0, at, tree.of_feature[at]))
            if (within := f"spend/BODY/{code[:3]}" if system == "CCSR" else "cost/pharmacy") in whole:
                cells.append((-1.0, at, whole[within]))
    weights, features, drivers = np.array(cells).reshape(-1, 3).T
    shape = (len(names), len(tree.labels))
    return Spending(
        sparse.csr_matrix((weights, (features.astype(int), drivers.astype(int))), shape), column["cost/total"]
    )
