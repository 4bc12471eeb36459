"""The check that a task's labels leave something to learn, and to judge it by."""

import pandas as pd

from features.matrix.task_matrices import TaskManifest
from runtime.arrays import Mask
from runtime.errors import InputError

LEAST_PEOPLE = {"train": 10, "test": 3, "evaluate": 5}


def unusual(label: pd.Series) -> Mask:
    """Mark the rows whose label is not the commonest one. Those are the cases, unless most people have the outcome."""
    return (label != label.mode().iloc[0]).to_numpy()


def require_outcomes(rows: pd.DataFrame, manifest: TaskManifest) -> None:
    """Refuse to fit unless each split has enough people with the outcome, and enough rows without."""
    task = f"tasks.{manifest.task}"
    if not manifest.features:
        raise InputError(f"{task}: no feature is common enough to keep. Lower features.min_prevalence.")
    if rows.empty:
        raise InputError(f"{task}: nobody has a label. Widen its population, or choose other train_dates.")
    usual = rows.label.mode().iloc[0]
    if "outcome" not in manifest.definition:
        remedy = "Give labels for more people, or check the file's label column."
    elif usual == 0:
        remedy = "Widen its outcome or its population, lengthen its horizon, or add train_dates."
    else:
        remedy = "Narrow its outcome, shorten its horizon, or leave out those who have it with population.without."
    if (rows.label == usual).all():
        raise InputError(f"{task}: all {len(rows):,} labels are {usual:g}, so there is nothing to learn. {remedy}")
    found = rows[rows.label != usual].groupby("split", observed=True).member_id.nunique()
    counts = {split: int(found.get(split, 0)) for split in LEAST_PEOPLE}
    if any(counts[split] < least for split, least in LEAST_PEOPLE.items()):
        who = "have the outcome" if usual == 0 else f"have a label other than {usual:g}"
        each = ", ".join(f"{counts[split]:,} in {split} (needs {least})" for split, least in LEAST_PEOPLE.items())
        raise InputError(f"{task}: too few people {who}: {each}. {remedy}")
    for split, labels in rows.groupby("split", observed=True).label:
        if labels.nunique() == 1:
            raise InputError(f"{task}: every label in the {split} split is {labels.iloc[0]:g}. Widen its population.")
