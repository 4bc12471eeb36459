"""The pricing build's stored matrices and tables, and the reader of any stored matrix."""

import os
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa
from upath import UPath

from features.matrix.folder import Matrix, MatrixFolder, parsed
from features.matrix.manifest import FORMAT_VERSION, MatrixManifest
from features.matrix.task_matrices import TASK_MATRIX_NAMES, TASKS, open_task_matrices
from features.settings import Periods
from runtime.errors import InputError
from runtime.storage import locate, read_json, read_parquet
from runtime.workspace import MANIFEST, Workspace

MATRIX_NAMES = ("train", "second", "quote", "reference")
EARLIER = "earlier"
FOR_CHAMPION = "champion"


@dataclass(frozen=True)
class Matrices(MatrixFolder):
    """The matrices and tables that one build wrote.

    A matrix name is `train`, `second`, `quote` or `reference`.
    """

    folder: UPath
    manifest: MatrixManifest

    order = ("group_id", "member_id")
    written_by = "build-features"

    @property
    def periods(self) -> Periods:
        return self.manifest.meaning.periods

    def vocabulary_id(self) -> str:
        """Compute the vocabulary's id from its file, in case that is not the one the manifest was written with."""
        return self.manifest.meaning.vocabulary_id(self.vocabulary["name"].to_pylist())

    def earlier(self) -> "Matrices | None":
        """Open the build as it would have been made on the training slice date, if the history allowed one."""
        return self._within(EARLIER)

    def with_vocabulary(self, wanted: str) -> "Matrices | None":
        """Find the matrices whose vocabulary id is `wanted`, or return None.

        They are these, or the same rows in the columns of the model that was champion when the monthly cycle built
        them.
        """
        return next(
            (each for each in (self, self._within(FOR_CHAMPION)) if each and each.vocabulary_id() == wanted), None
        )

    def _within(self, name: str) -> "Matrices | None":
        folder = self.folder / name
        return (
            Matrices(folder, parsed(MatrixManifest, read_json(folder / MANIFEST), folder)) if folder.exists() else None
        )

    def groups(self, matrix_name: str) -> pd.DataFrame:
        """Read the figures of a matrix's groups or, for `due`, the list of the groups that are due for renewal."""
        return read_parquet(self.folder / f"{matrix_name}_groups.parquet").to_pandas()

    def census(self, matrix_name: str) -> pd.DataFrame:
        """Read the census of `train` or `quote`: a row for each member and group, in a fixed order."""
        if matrix_name not in self._censuses:
            rows = read_parquet(self.folder / f"{matrix_name}_census")
            self._censuses[matrix_name] = rows.sort_by([(name, "ascending") for name in rows.schema.names])
        return self._censuses[matrix_name].to_pandas()

    @cached_property
    def _censuses(self) -> dict[str, pa.Table]:
        return {}

    def payments(self) -> pd.DataFrame:
        """Read the book's cost by segment, service month, category and months of lag."""
        return read_parquet(self.folder / "payments.parquet").to_pandas()

    def group_months(self) -> pd.DataFrame | None:
        """Read each group's members and capped cost by month, or return None for format 1, which lacks them."""
        stored = self.manifest.format_version > 1
        return read_parquet(self.folder / "group_months.parquet").to_pandas() if stored else None

    def written_rows(self, matrix_name: str) -> int:
        return self.manifest.rows.get(matrix_name, 0)


def folders_with_member_ids(workspace: Workspace) -> list[str]:
    """List every folder of `matrices/` whose parquet files can name members, by its path in the workspace."""
    builds = ("matrices", f"matrices/{EARLIER}", f"matrices/{FOR_CHAMPION}")
    return [name for build in builds for each in MATRIX_NAMES if (workspace / (name := f"{build}/{each}")).exists()]


def open_matrices(workspace: Workspace) -> Matrices:
    manifest = workspace.manifest("matrices", written_by="build-features", newest_format=FORMAT_VERSION)
    return Matrices(workspace / "matrices", parsed(MatrixManifest, manifest, workspace / "matrices"))


def read_matrix(path: str | os.PathLike[str] | UPath) -> Matrix:
    """Read `WORKSPACE/matrices/train` or `quote`, or `WORKSPACE/tasks/NAME/matrices/train`, `recent` or `score`.

    The first two come in order of group and member, and a task's in order of member and slice date.
    """
    folder = locate(path)
    if folder.name == "matrices" and folder.parent.parent.name == TASKS:
        folder = folder / "train"
    home = Workspace(str(folder.parent.parent))
    if folder.parent.name == "matrices" and _is_task(home) and folder.name in TASK_MATRIX_NAMES:
        return open_task_matrices(home).matrix(folder.name)
    if folder.name not in ("train", "quote") or folder.parent.name != "matrices" or _is_task(home):
        raise InputError(
            f"{folder}: expected a workspace's matrices/train or matrices/quote, or a task's matrices/train, "
            "matrices/recent or matrices/score."
        )
    return open_matrices(home).matrix(folder.name)


def _is_task(home: Workspace) -> bool:
    # A workspace may itself lie in a folder called tasks.
    manifest = home / "matrices" / MANIFEST
    return "task" in read_json(manifest) if manifest.exists() else home.root.parent.name == TASKS
