"""A prediction task's stored matrices, and their manifest."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict
from upath import UPath

from features.matrix.folder import MatrixFolder, parsed
from features.matrix.manifest import FeatureDefinition
from runtime.workspace import Workspace

FORMAT_VERSION = 1
TASKS = "tasks"
TASK_MATRIX_NAMES = ("train", "recent", "score")
LabelKind = Literal["yes_no", "count", "dollars"]


class AttritionStep(BaseModel, frozen=True):
    """One condition on a task's rows, with how many it left out and how many remained."""

    step: str
    left_out: int
    remaining: int
    people: int
    """The number of people who had a row left out."""
    people_remaining: int


class TaskManifest(BaseModel):
    """The contents of `tasks/NAME/matrices/_manifest.json`. The task's model keeps a copy."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    task: str
    kind: LabelKind
    definition: dict[str, Any]
    """The settings that say what a label means and who gets one."""
    in_words: dict[str, str]
    """The same for a reader, as sentences under headings such as Outcome, Population and Leavers."""
    ldm_version: int
    load_id: str
    build_id: str
    vocabulary_id: str
    meaning: FeatureDefinition
    features: int
    rows: dict[str, int]
    """The number of rows in each matrix."""
    first_date: date | None
    last_date: date | None
    """The first and last slice date with labels. They are None in a build that only scores."""
    latest_from: date | None
    """The first slice date that is held out of training, or None if there is only one date."""
    score_date: date
    attrition: dict[str, list[AttritionStep]]
    """Who was left out of the `labelled` rows, and of the `scored` ones."""
    notes: list[str]
    """The build's warnings, which the report repeats."""
    config: dict[str, Any]


@dataclass(frozen=True)
class TaskMatrices(MatrixFolder):
    """The matrices of one task, whose rows are read in order of member and slice date.

    `train` has the train and test splits before `latest_from`, and the evaluate split on every date. `recent` has the
    train and test splits from that date on. `score` has no labels.
    """

    folder: UPath
    manifest: TaskManifest

    order = ("member_id", "slice_date")
    written_by = "task"

    def written_rows(self, matrix_name: str) -> int:
        return self.manifest.rows.get(matrix_name, 0)


def task_home(workspace: Workspace, name: str) -> Workspace:
    """Give the folder that a task writes to, which has its own lock and staging."""
    return Workspace(str(workspace / TASKS / name))


def stored_tasks(workspace: Workspace) -> list[str]:
    """List the tasks that have a folder in a workspace, whether or not the config still has them."""
    folder = workspace / TASKS
    return sorted(each.name for each in folder.iterdir() if each.is_dir()) if folder.exists() else []


def open_task_matrices(home: Workspace) -> TaskMatrices:
    """Open the matrices in a task's own folder, `WORKSPACE/tasks/NAME`."""
    manifest = home.manifest("matrices", written_by="task", newest_format=FORMAT_VERSION)
    return TaskMatrices(home / "matrices", parsed(TaskManifest, manifest, home / "matrices"))
