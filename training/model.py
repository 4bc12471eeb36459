"""The fitted models, and their files: LightGBM's own text and JSON, with no pickle."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import lightgbm
import pandas as pd
import pyarrow as pa
from pydantic import TypeAdapter

from features.matrix.manifest import MatrixManifest
from features.matrix.streaming import as_csr
from runtime.arrays import Floats
from runtime.workspace import require_format
from training.components.calibration import Calibration
from training.components.cost_distribution import CostDistribution
from training.components.drift_baseline import Profile
from training.components.member_model import MemberModel
from training.components.recurring_cost import RecurringCharge

FORMAT_VERSION = 2


@dataclass(frozen=True)
class PricingModel:
    """Everything fitted that a quote needs: the member and group models, the calibration and the actuarial rate."""

    member: MemberModel
    group: lightgbm.Booster | None
    """The group model's trees, or None where the calibrated recipe found no correction worth making."""
    high_cost: float
    """Experience cost above which a member counts as high-cost."""
    calibration: Calibration | None
    """The calibrated recipe's step from members' predictions to a price, or None for the published recipe."""
    origin: dict[str, Any]
    """The recipe, and the manifest of the matrices that it was fitted on."""
    rating: dict[str, Any] = field(default_factory=dict)
    """The actuarial rate that was fitted beside it."""
    profile: Profile | None = None
    costs: CostDistribution | None = None
    """The distribution of each member's cost, or None for a model that was stored without one."""

    @property
    def trained_on(self) -> MatrixManifest:
        """The manifest of the matrices that the model was fitted on."""
        return MatrixManifest.model_validate(self.origin)

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> Floats:
        """Predict each member's PMPM from rows of a matrix, at the training year's prices. MLflow calls this."""
        rows = pa.Table.from_pandas(model_input[["indices", "values"]])
        return self.member.predict(as_csr(rows, self.member.width))

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for number, booster in enumerate(self.member.boosters):
            booster.save_model(folder / f"member-{number}.txt")
        if self.group is not None:
            self.group.save_model(folder / "group.txt")
        recurring = self.member.recurring
        details = vars(self) | {
            "format_version": FORMAT_VERSION,
            "member": vars(self.member)
            | {"boosters": len(self.member.boosters), "recurring": recurring and asdict(recurring)},
            "group": self.group is not None,
            "calibration": self.calibration and asdict(self.calibration),
            "profile": self.profile and asdict(self.profile),
            "costs": self.costs and asdict(self.costs),
        }
        (folder / "model.json").write_text(json.dumps(details, allow_nan=False))

    @staticmethod
    def load(folder: Path) -> "PricingModel":
        details = json.loads((folder / "model.json").read_text())
        require_format("The model", details["format_version"], FORMAT_VERSION)
        boosters = [
            lightgbm.Booster(model_file=folder / f"member-{number}.txt")
            for number in range(details["member"]["boosters"])
        ]
        recurring = TypeAdapter[RecurringCharge | None](RecurringCharge | None).validate_python(
            details["member"].get("recurring")
        )
        return PricingModel(
            MemberModel(**details["member"] | {"boosters": boosters, "recurring": recurring}),
            lightgbm.Booster(model_file=folder / "group.txt") if details["group"] else None,
            details["high_cost"],
            details["calibration"] and TypeAdapter(Calibration).validate_python(details["calibration"]),
            details["origin"],
            details["rating"],
            details["profile"] and Profile(**details["profile"]),
            TypeAdapter[CostDistribution | None](CostDistribution | None).validate_python(details.get("costs")),
        )


@dataclass(frozen=True)
class Fit:
    """A newly fitted model, with its training predictions, parameters and learning curves."""

    model: PricingModel
    predicted: Floats
    """The PMPM predicted for each training row. In the calibrated recipe, from boosters that never saw its group."""
    parameters: dict[str, dict[str, Any]]
    curves: dict[str, dict[str, list[float]]]
    """The loss after each round, for each model and split."""
    held_out: Floats
    """The PMPM predicted for each training row by boosters that never saw its group."""
    corrections: dict[str, float] = field(default_factory=dict)
    """The factor by which each train and test group's price departs from its members' predictions."""
    cost_check: dict[str, Any] | None = None
    """How well the distribution of cost describes the evaluate split."""


def _load_pyfunc(data_path: str) -> PricingModel:
    return PricingModel.load(Path(data_path))
