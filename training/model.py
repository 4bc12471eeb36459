"""The fitted pair of models, and its files: LightGBM's own text and JSON, with no pickle."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from features.matrices import as_csr
from runtime.arrays import Floats
from runtime.workspace import require_format
from training.group_features import group_features

FORMAT_VERSION = 1


@dataclass(frozen=True)
class PricingModel:
    member: lightgbm.Booster
    group: lightgbm.Booster
    high_cost: float
    """Experience cost above which a member counts as high-cost."""
    origin: dict[str, Any]
    """The recipe, and the manifest of the matrices that it was fitted on."""

    def predict_groups(self, members: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
        features = group_features(members, groups, self.high_cost)
        predicted = np.maximum(self.group.predict(features.to_numpy()), 0)
        return pd.DataFrame({"predicted_pmpm": predicted, "member_mean_pmpm": features.mean_prediction})

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> Floats:
        """MLflow's way in: rows of a matrix, as `indices` and `values`, to each member's PMPM."""
        rows = pa.Table.from_pandas(model_input[["indices", "values"]])
        return predict_members(self.member, as_csr(rows, self.member.num_feature()))

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.member.save_model(folder / "member.txt")
        self.group.save_model(folder / "group.txt")
        details = {"format_version": FORMAT_VERSION, "high_cost": self.high_cost, "origin": self.origin}
        (folder / "model.json").write_text(json.dumps(details, indent=2))

    @staticmethod
    def load(folder: Path) -> "PricingModel":
        details = json.loads((folder / "model.json").read_text())
        require_format("The model", details["format_version"], FORMAT_VERSION)
        member, group = (lightgbm.Booster(model_file=folder / f"{name}.txt") for name in ("member", "group"))
        return PricingModel(member, group, details["high_cost"], details["origin"])


def predict_members(booster: lightgbm.Booster, matrix: sparse.csr_matrix, threads: int = 0) -> Floats:
    """Squared error can dip below zero for the healthiest, which is no cost."""
    return np.maximum(np.asarray(booster.predict(matrix, num_threads=threads)), 0.0)


def _load_pyfunc(data_path: str) -> PricingModel:
    return PricingModel.load(Path(data_path))
