"""A task's fitted model, and its files: LightGBM's own text and JSON, with no pickle."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from scipy import sparse

from features.matrix.task_matrices import TaskManifest
from runtime.arrays import Floats, Ints
from runtime.errors import InputError
from runtime.workspace import require_format
from training.tasks.calibration import Calibration

FORMAT_VERSION = 1
_ROWS_A_BLOCK = 4_000


@dataclass(frozen=True)
class TaskModel:
    """Boosters whose calibrated predictions are averaged into a chance, a count or dollars."""

    boosters: list[lightgbm.Booster]
    columns: list[int]
    """The columns of the matrix that the boosters were given."""
    names: list[str]
    """The feature name of each of those columns."""
    calibration: Calibration
    trained_on: TaskManifest
    has_skill: bool = False
    """Whether it showed skill on the evaluate people."""

    @cached_property
    def used(self) -> Ints:
        """The places among `columns` that any tree splits on. It is the first alone if none does."""
        splits = np.sum([booster.feature_importance() for booster in self.boosters], axis=0)
        return np.flatnonzero(splits) if splits.any() else np.zeros(1, np.int64)

    @property
    def inputs(self) -> list[str]:
        """The names of the features that a prediction needs."""
        return [self.names[place] for place in self.used]

    def score(self, given: sparse.csr_matrix) -> Floats:
        """Predict from a matrix that has only the model's `columns`."""
        return self.calibration(raw_scores(self.boosters, given)).mean(axis=0)

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> Floats:
        """Predict from a frame with a column for each of `inputs`, in any order. MLflow calls this.

        An empty cell is a feature that the member does not have, as zero is.
        """
        inputs, scores = self.inputs, list[Floats]([np.zeros(0)])
        if missing := [name for name in inputs if name not in model_input.columns]:
            raise InputError(f'The frame lacks {len(missing):,} of the model\'s features, such as "{missing[0]}".')
        for start in range(0, len(model_input), _ROWS_A_BLOCK):
            # The matrices hold 32 bits, and a value on a split's edge must fall as it did there.
            cells = model_input.iloc[start : start + _ROWS_A_BLOCK][inputs].to_numpy(np.float32, na_value=0)
            block = sparse.csr_matrix(cells)
            spread = (block.data, self.used[block.indices], block.indptr)
            scores.append(self.score(sparse.csr_matrix(spread, (len(cells), len(self.columns)))))
        return np.concatenate(scores)

    def importance(self) -> Floats:
        """Give each column of the vocabulary its share of the boosters' split gain."""
        gains = np.zeros(self.trained_on.features)
        gains[self.columns] = np.sum([booster.feature_importance("gain") for booster in self.boosters], axis=0)
        return gains / (gains.sum() or 1)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for number, booster in enumerate(self.boosters):
            booster.save_model(folder / f"booster-{number}.txt")
        details = {
            "format_version": FORMAT_VERSION,
            "boosters": len(self.boosters),
            "columns": self.columns,
            "names": self.names,
            "calibration": asdict(self.calibration),
            # The attrition table has counts too small to leave the workspace.
            "trained_on": self.trained_on.model_dump(mode="json") | {"attrition": {}},
            "has_skill": self.has_skill,
        }
        (folder / "model.json").write_text(json.dumps(details, allow_nan=False))

    @staticmethod
    def load(folder: Path) -> "TaskModel":
        details = json.loads((folder / "model.json").read_text())
        require_format("The task's model", details["format_version"], FORMAT_VERSION)
        return TaskModel(
            [lightgbm.Booster(model_file=folder / f"booster-{number}.txt") for number in range(details["boosters"])],
            details["columns"],
            details["names"],
            Calibration(**details["calibration"]),
            TaskManifest.model_validate(details["trained_on"]),
            details["has_skill"],
        )


def raw_scores(boosters: list[lightgbm.Booster], given: sparse.csr_matrix) -> Floats:
    """Give a row of raw scores for each booster."""
    return np.array([booster.predict(given, raw_score=True) for booster in boosters])


def _load_pyfunc(data_path: str) -> TaskModel:
    return TaskModel.load(Path(data_path))
