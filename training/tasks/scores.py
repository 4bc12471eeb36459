"""A task's scores: each member's prediction, rank and top reasons."""

import json
from dataclasses import asdict

import numpy as np
import pyarrow as pa
from scipy import sparse

from features.matrix.task_matrices import TaskMatrices
from runtime.errors import InputError
from training.gbm.local import Trainer
from training.tasks.reasons import REASONS, Reasons
from training.tasks.registry import TaskChampion

FORMAT_VERSION = 1
_SCHEMA = pa.schema(
    [
        ("member_id", pa.string()),
        ("slice_date", pa.date32()),
        ("score", pa.float64()),
        ("rank", pa.int64()),
        *((f"reason_{number + 1}", pa.string()) for number in range(REASONS)),
    ]
)


def score_members(champion: TaskChampion, matrices: TaskMatrices, trainer: Trainer) -> pa.Table:
    """Score the `score` matrix, highest first. Equal scores are ranked in order of member and slice date."""
    model, manifest = champion.model, matrices.manifest
    if manifest.vocabulary_id != model.trained_on.vocabulary_id:
        raise InputError(
            f"{matrices.folder} has other features than {champion.registered.uri} was trained on. "
            f"Run `claimsmith task CONF {manifest.task}` to train a model on them."
        )
    made_from = manifest.model_dump(mode="json", include={"load_id", "ldm_version", "score_date"})
    made_by = {"format_version": FORMAT_VERSION, "model": asdict(champion.registered), "has_skill": model.has_skill}
    schema = _SCHEMA.with_metadata({"claimsmith": json.dumps(made_by | made_from)})
    matrix = matrices.streamed("score")
    if matrix.rows.empty:
        return schema.empty_table()
    reasons = Reasons(model, champion.vocabulary)

    def explained(block: sparse.csr_matrix) -> pa.Table:
        return reasons.of(block).append_column("score", [model.score(block)])

    block_places, blocks = zip(*trainer.each_block(matrix.values.only(model.columns), explained), strict=True)
    places, scored = np.concatenate(block_places), pa.concat_tables(blocks)
    order = np.lexsort((places, -scored["score"].to_numpy()))
    who = pa.Table.from_pandas(matrix.rows[["member_id", "slice_date"]], preserve_index=False).take(places[order])
    scored = scored.take(order).append_column("rank", [np.arange(1, len(order) + 1)])
    columns = {name: table[name] for table in (who, scored) for name in table.column_names}
    return pa.table(columns).select(schema.names).cast(schema)
