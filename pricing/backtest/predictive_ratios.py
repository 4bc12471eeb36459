"""Predicted over actual cost for kinds of member, to show whom the model over- or under-prices."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from features.matrix.streaming import Streamed
from training.gbm.local import Trainer

_AGES = {"0 to 17": 0, "18 to 34": 18, "35 to 49": 35, "50 to 64": 50, "65 to 79": 65, "80 or more": 80}
_CONDITION_SYSTEMS = ("count/CMSHCC/", "count/CCW/", "count/CCSR/", "count/ICD")
_CONDITIONS = 12
# A smaller cell says nothing, and could point at a person.
FEWEST_MEMBERS = 11


def predictive_ratios(
    members: pd.DataFrame, matrix: Streamed, vocabulary: pa.Table, trainer: Trainer
) -> dict[str, list[dict[str, Any]]]:
    """Compute predicted over actual cost by decile of prediction, age, sex and common condition.

    `members` is indexed by its rows in the matrix.
    """
    columns = vocabulary.to_pandas()
    decile = (members.predicted_pmpm.rank(method="first") - 1) * 10 // max(len(members), 1) + 1
    band = np.where(members.age.notna(), np.searchsorted(list(_AGES.values()), members.age, "right") - 1, -1)
    window = "/12m" if columns.name.str.endswith("/12m").any() else ""
    systems = (
        columns[columns.name.str.startswith(system) & columns.name.str.endswith(window)]
        for system in _CONDITION_SYSTEMS
    )
    conditions = next((found for found in systems if len(found)), columns[:0]).nlargest(_CONDITIONS, "prevalence")
    sexes = columns[columns.name.isin(["demographic/female/now", "demographic/male/now"])]
    wanted = [*sexes["index"], *conditions["index"]]
    values = trainer.gather(matrix.only(wanted))[members.index.to_numpy()]

    def having(column: int) -> np.ndarray:
        return values[:, wanted.index(column)].toarray().ravel() != 0

    kinds = {
        "decile": {str(number): decile == number for number in range(1, 11)},
        "age": {name: band == number for number, name in enumerate(_AGES)},
        "sex": {label: having(column) for label, column in zip(sexes.label, sexes["index"], strict=True)},
        "condition": {
            label: having(column) for label, column in zip(conditions.label, conditions["index"], strict=True)
        },
    }
    return {
        kind: [_ratio(name, members[chosen]) for name, chosen in cells.items() if chosen.sum() >= FEWEST_MEMBERS]
        for kind, cells in kinds.items()
    }


def _ratio(name: str, members: pd.DataFrame) -> dict[str, Any]:
    predicted, actual = (
        float(np.average(members[f"{side}_pmpm"], weights=members.member_months)) for side in ("predicted", "actual")
    )
    return {
        "name": name,
        "members": len(members),
        "predicted_pmpm": predicted,
        "actual_pmpm": actual,
        "ratio": predicted / actual if actual > 0 else None,
    }
