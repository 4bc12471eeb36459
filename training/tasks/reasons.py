"""Each member's top reasons: the subjects whose SHAP values raise the score most, in the vocabulary's words."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from training.components.tree_shap import RawExplainer
from training.tasks.model import TaskModel

REASONS = 3
# On the link's scale: a subject that raises the odds or the amount by less than 1% is no reason.
_LEAST_RISE = 0.01
_RECENCY = ", days since last seen"
_AROUND_THE_SUBJECT = re.compile(
    rf"^(Cost of|Days' supply of) |({_RECENCY}|, all history|, last month|, last \d+ months)$"
)
_IN_DOLLARS = ("cost/", "spend/", "price/", "monthly/largest_cost/")
_AS_NUMBERS = ("coverage/", "inpatient/", "monthly/", "risk/", "summary/", "supply/")


class Reasons:
    """A finder of reasons for blocks of rows, which holds a number for each row and each feature that is split on."""

    def __init__(self, model: TaskModel, vocabulary: pa.Table) -> None:
        self._explainers = [RawExplainer(booster) for booster in model.boosters]
        self._scale = model.calibration.slope / len(model.boosters)
        labels = vocabulary["label"].take(np.array(model.columns)[model.used]).to_pylist()
        subject = pd.factorize(np.array(list(map(_subject, model.inputs, labels))))[0]
        order = np.argsort(subject, kind="stable")
        self._used, self._labels = model.used[order], [labels[at] for at in order]
        self._names = [model.names[place] for place in self._used]
        self._starts = np.searchsorted(subject[order], np.arange(subject.max() + 2))
        self._place = np.zeros(len(model.columns), np.int64)
        self._place[self._used] = np.arange(len(order))

    def of(self, given: sparse.csr_matrix) -> pa.Table:
        """Give `reason_1` and so on for rows of the model's columns. They are null where less raises the score."""
        rows, shap = np.arange(given.shape[0]), np.zeros((len(self._used), given.shape[0]))
        columns = given.tocsc()
        for explainer in self._explainers:
            explainer.add_to(shap, self._place, columns)
        rises, reasons = np.add.reduceat(shap, self._starts[:-1]) * self._scale, {}
        for number in range(1, REASONS + 1):
            best, words = rises.argmax(axis=0), np.full(len(rows), None, object)
            enough = rises[best, rows] >= _LEAST_RISE
            for subject in np.unique(best[enough]):
                chosen, (first, end) = rows[enough & (best == subject)], self._starts[subject : subject + 2]
                leading = first + shap[first:end, chosen].argmax(axis=0)
                values = np.asarray(given[chosen, self._used[leading]]).ravel().tolist()
                words[chosen] = [
                    in_words(self._names[at], self._labels[at], value)
                    for at, value in zip(leading, values, strict=True)
                ]
            rises[best, rows] = 0
            reasons[f"reason_{number}"] = pa.array(words, pa.string())
        return pa.table(reasons)


def _subject(name: str, label: str) -> str:
    """Name what a feature is about. A condition's or drug's windows, cost, supply and recency are one subject."""
    if name.startswith(("demographic/female/", "demographic/male/")):
        return "sex"
    return _AROUND_THE_SUBJECT.sub("", label).casefold()


def in_words(name: str, label: str, value: float) -> str:
    """Word a member's feature, with its value wherever a low one could be the reason.

    >>> in_words("cost/total/12m", "Total cost, last 12 months", 12345.6)
    'Total cost, last 12 months: $12,346'
    >>> in_words("count/CCSR/RSP009/3m", "Asthma, last 3 months", 0)
    'None recorded: Asthma, last 3 months'
    """
    if name.startswith("demographic/age/"):
        return f"{label}: {value:.0f}" if value else f"{label}: under 1, or unknown"
    if name.startswith("demographic/age_unknown/") and not value:
        return "Has a birth date"
    if name.startswith("demographic/") and not value:
        return f"Not {label.lower()}"
    if not value:
        return f"None recorded: {label.removesuffix(_RECENCY)}"
    if name.startswith("recency/"):
        # The slice date itself is stored as 1.
        return f"{label}: {value - 1:,.0f}"
    if name.startswith(_IN_DOLLARS):
        return f"{label}: {'-' if value < 0 else ''}${abs(value):,.0f}"
    if name.startswith(_AS_NUMBERS) or (name.startswith("lab/") and "/last_" in name):
        return f"{label}: {f'{value:,.2f}'.rstrip('0').removesuffix('.')}"
    return label
