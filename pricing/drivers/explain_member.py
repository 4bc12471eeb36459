"""Single members' drivers. Nothing is suppressed: this is for an analyst who may see patient data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from features.matrix.stored import Matrices
from features.matrix.streaming import as_csr
from pricing.drivers.amounts import BASE_RATE, LARGE_CLAIMS, in_cents
from pricing.drivers.attribution import Attribution, MemberDrivers
from pricing.drivers.score_members import read_rows
from runtime.errors import InputError
from training.components.member_model import MemberModel
from training.components.shap_values import Explainer


@dataclass(frozen=True)
class MemberExplanation:
    """One member's prediction, broken down by driver and by feature."""

    member_id: str
    group_id: str
    drivers: pd.DataFrame
    """A table of `driver` and `pmpm`, whose rows add up to the member's quoted prediction."""
    features: pd.DataFrame
    """A table of `label`, `value` and `pmpm` for each of the model's columns, the weightiest first."""


def quoted_rows(matrices: Matrices, members: Sequence[str], group: str | None) -> pa.Table:
    """Read these members' rows of the quoting matrix, in one group or in any. Each member must have one."""
    wanted = pc.field("member_id").isin(members) & (pc.field("group_id") == group if group else pc.scalar(True))
    found = [rows.filter(wanted) for file in matrices.files("quote") for rows in read_rows(file)]
    if missing := set(members).difference(*(rows["member_id"].to_pylist() for rows in found)):
        raise InputError(
            f"--member: {', '.join(sorted(missing))} is in no quoted group{f' named {group}' * bool(group)}."
        )
    return pa.concat_tables(found).sort_by("member_id")


def explain_rows(
    rows: pa.Table, model: MemberModel, vocabulary: pa.Table, attribution: Attribution, scales: pd.Series
) -> Iterator[MemberExplanation]:
    """Explain each row's prediction. `scales` brings each group's predictions to the prices of its own year."""
    explainer, matrix = Explainer(model, np.arange(len(model.columns)), len(model.columns)), as_csr(rows, model.width)
    predicted, dollars = explainer.explain(matrix)
    by_driver = MemberDrivers(model, attribution).explain(matrix)[1]
    labels = vocabulary["label"].take(model.columns).to_pylist()
    for at, (member, group) in enumerate(zip(rows["member_id"].to_pylist(), rows["group_id"].to_pylist(), strict=True)):
        scale, flat_parts = scales[group], {BASE_RATE: explainer.base, LARGE_CLAIMS: model.charge}
        parts = dict(zip(attribution.tree.labels, by_driver[at], strict=True)) | flat_parts
        drivers = pd.DataFrame({"member": member, "driver": list(parts), "pmpm": scale * np.array([*parts.values()])})
        drivers = in_cents(drivers, pd.Series({member: round(predicted[at] * scale, 2)}), "member")
        values = matrix[at, model.columns].toarray()[0]
        features = pd.DataFrame({"label": labels, "value": values, "pmpm": dollars[at] * scale})
        order = np.argsort(-np.abs(dollars[at]), kind="stable")
        yield MemberExplanation(member, group, drivers[["driver", "pmpm"]], features.iloc[order])
