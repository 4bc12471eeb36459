"""The member model's SHAP values, in dollars PMPM that add up to each prediction."""

import numpy as np
from scipy import sparse
from scipy.special import exprel

from runtime.arrays import Floats, Ints
from training.components.member_model import MemberModel
from training.components.tree_shap import RawExplainer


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
