"""LightGBM's parameters for a task, from its kind of label and the amount of data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from features.matrix.task_matrices import LabelKind
from runtime.errors import InputError

_LOSSES: dict[LabelKind, dict[str, Any]] = {
    "yes_no": {"objective": "binary"},
    "count": {"objective": "poisson"},
    "dollars": {"objective": "tweedie", "tweedie_variance_power": 1.4},
}
_SHARED = {"feature_fraction": 0.3, "bagging_fraction": 0.8, "bagging_freq": 1, "max_bin": 63}
# Without the penalty, a leaf that holds one rare outcome would take a step of hundreds in the log odds.
_PENALTY = 10
_LEARNING_RATE, _LONGEST_STEP, _ROWS_AT_FULL_CARE = 0.04, 0.1, 150_000
# The calibration and the reasons read one raw score on the loss's own scale, from trees that split on thresholds.
_FIXED = ("objective", "num_class", "linear_tree", "categorical_feature")
_NO_METRIC = ("none", "null", "custom", "na")


def require_usable(params: Mapping[str, Any], setting: str) -> None:
    """Refuse those of the user's parameters that a task cannot take. They go by their main names, as in the config."""
    if fixed := [name for name in _FIXED if name in params]:
        raise InputError(
            f'{setting}: a task cannot set "{fixed[0]}". Take it out, or fit your own model after --features-only.'
        )
    if str(params.get("metric", "")).lower() in _NO_METRIC:
        raise InputError(f"{setting}: a metric is needed to stop on.")


def default_parameters(kind: LabelKind, rows: int, cases: int, case_rows: int) -> dict[str, Any]:
    """Choose smaller trees for fewer people with the outcome, and longer steps for more rows.

    `cases` counts those people, and `case_rows` their rows that have it.
    """
    rate = min(_LONGEST_STEP, round(_LEARNING_RATE * max(1, rows / _ROWS_AT_FULL_CARE) ** 0.5, 3))
    sized = {
        "num_leaves": int(np.clip(cases**0.5 / 4, 4, 31)),
        "min_data_in_leaf": int(np.clip(rows // 200, 5, 50)),
        "learning_rate": rate,
        # One person who has the outcome on many dates is less evidence than as many people.
        "lambda_l2": round(_PENALTY * case_rows / cases, 1),
    }
    return _LOSSES[kind] | _SHARED | sized
