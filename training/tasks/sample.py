"""The rows that a task is judged on, and who they belong to."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from features.matrix.task_matrices import LabelKind
from runtime.arrays import Floats, Ints, Mask
from training.tasks.small_cells import FEWEST_PEOPLE, is_small

BASELINES = {"age_sex": "Age and sex", "last_year_model": "Last year"}
FORECASTS = {"model": "Model", **BASELINES}


@dataclass(frozen=True)
class Sample:
    """Labelled rows with each forecast's predictions. People are numbered from zero, and their ids are not kept."""

    kind: LabelKind
    person: Ints
    label: Floats
    predicted: dict[str, Floats]

    @classmethod
    def of(cls, kind: LabelKind, rows: pd.DataFrame) -> Self:
        predicted = {name: rows[name].to_numpy(np.float64) for name in FORECASTS}
        label = rows["label"].to_numpy(np.float64)
        for name, values in {"label": label, **predicted}.items():
            if not np.isfinite(values).all():
                raise ValueError(f"Expected a number in every row of {name}, got {values[~np.isfinite(values)][0]}.")
        return cls(kind, pd.factorize(rows["member_id"])[0], label, predicted)

    def where(self, chosen: Mask) -> "Sample":
        predicted = {name: values[chosen] for name, values in self.predicted.items()}
        return Sample(self.kind, pd.factorize(self.person[chosen])[0], self.label[chosen], predicted)

    @property
    def people(self) -> int:
        return int(self.person.max(initial=-1)) + 1

    @property
    def people_with_outcome(self) -> int:
        return len(pd.unique(self.person[self.label > 0]))

    def can_show(self, rows: Ints | Mask, weights: Floats | float = 1.0) -> bool:
        """Say whether some rows hold enough people, and no small cell of people with the outcome or without it.

        A row that is only partly among them has a weight below 1, and a person counts as their heaviest row.
        """
        person, had = self.person[rows], self.label[rows] > 0

        def people(among: Mask) -> float:
            heaviest = np.zeros(self.people)
            np.maximum.at(heaviest, person, weights * among)
            return round(float(heaviest.sum()), 6)

        everyone, with_outcome = people(np.ones(len(had), bool)), people(had)
        cells = [with_outcome]
        if self.kind == "yes_no":
            cells += [people(~had), round(everyone - with_outcome, 6)]
        return everyone >= FEWEST_PEOPLE and not any(map(is_small, cells))

    def can_be_judged(self) -> bool:
        """Say whether the rows can be shown, and have outcomes that differ."""
        return self.can_show(np.arange(len(self.label))) and bool(np.ptp(self.label) > 0)
