"""Small task matrices whose true chances and means are known."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.special import expit

from features.matrix.manifest import FeatureDefinition
from features.matrix.task_matrices import TaskManifest, open_task_matrices
from features.settings import Periods
from runtime.storage import write_json, write_parquet
from runtime.workspace import MANIFEST, Workspace
from training.gbm.local import Trainer
from training.settings import TrainSettings
from training.tasks.fit import fit_task

FEATURES = {
    "cost/total/12m": "Total cost, last 12 months",
    "count/CCSR/RSP009/3m": "Asthma, last 3 months",
    "count/CCSR/RSP009/12m": "Asthma, last 12 months",
    "count/CPT/99395/12m": "Check-up, last 12 months",
    "demographic/age/now": "Age",
    **{f"count/ICD10/Z{number}/12m": f"Noise {number}, last 12 months" for number in range(20)},
}
EARLIER, LATEST, SCORED = date(2021, 12, 31), date(2022, 12, 31), date(2023, 12, 31)
_DETAILS = ["member_id", "slice_date", "age", "sex", "split", "latest", "label", "last_year"]


def people(count, kind="yes_no", *, seed=0, level=-2.5, day=EARLIER):
    """Draw a row for each person. Asthma, age and cost raise their `truth`, and a check-up lowers it."""
    rng = np.random.default_rng(seed)
    age, cost = rng.integers(1, 80, count), rng.lognormal(7, 1, count).round() * (rng.random(count) < 0.8)
    asthma, check_up = rng.random(count) < 0.15, rng.random(count) < 0.5
    cells = [cost, asthma & (rng.random(count) < 0.5), asthma, check_up, age, *(rng.random((20, count)) < 0.1)]
    rows = pd.DataFrame(dict(zip(FEATURES, cells, strict=True))).astype(float)
    line = level + 1.2 * asthma + 0.6 * cells[1] - check_up + (age - 40) / 50 + 0.7 * (cost > 2000)
    truth = {"yes_no": expit(line), "count": np.exp(line), "dollars": 30_000 * np.exp(line)}[kind]
    label = {
        "yes_no": lambda: rng.random(count) < truth,
        "count": lambda: rng.poisson(truth),
        "dollars": lambda: truth * rng.gamma(1, 1 / 0.7, count) * (rng.random(count) < 0.7),
    }[kind]()
    return rows.assign(
        member_id=[f"MEMBER{number:07}" for number in range(count)],
        slice_date=day,
        age=age.astype(float),
        sex=rng.choice(["female", "male"], count),
        split=np.array(["train", "train", "train", "test", "evaluate"])[np.arange(count) % 5],
        latest=day == LATEST,
        label=label.astype(float),
        last_year=cost,
        truth=truth,
    )


def store(folder, rows, kind="yes_no", *, scored=None, files=2, vocabulary_id="ours"):
    """Write labelled rows, and any to score, as the matrices of a task called `risk`, and open them."""
    home = Workspace(folder)
    recent = rows.latest & (rows.split != "evaluate")
    matrices = {"train": rows[~recent], "recent": rows[recent], "score": rows[:0] if scored is None else scored}
    with home.publish("matrices") as target:
        for name, matrix in matrices.items():
            (target / name).mkdir(parents=True)
            for number in range(min(files, len(matrix))):
                part = _stored(matrix[number::files], _DETAILS[:4] if name == "score" else _DETAILS)
                write_parquet(target / name / f"part-{number}.parquet", part)
        vocabulary = {
            "index": range(len(FEATURES)),
            "name": list(FEATURES),
            "family": [name.partition("/")[0] for name in FEATURES],
            "label": list(FEATURES.values()),
            "prevalence": (rows[list(FEATURES)] != 0).mean().to_numpy(),
        }
        write_parquet(target / "vocabulary.parquet", pa.table(vocabulary))
        write_json(target / MANIFEST, _manifest(kind, matrices, vocabulary_id).model_dump(mode="json"))
    return open_task_matrices(home)


def fitted(matrices, params=None, trainer=None, **settings):
    matrix, settings = matrices.streamed("train"), TrainSettings(**settings)
    return fit_task(matrix, list(FEATURES), matrices.manifest, settings, params or {}, trainer or Trainer())


def _stored(rows, details):
    values = sparse.csr_matrix(rows[list(FEATURES)].to_numpy(np.float32))
    table = pa.Table.from_pandas(rows[details], preserve_index=False)
    table = table.append_column("indices", pa.ListArray.from_arrays(values.indptr, values.indices))
    return table.append_column("values", pa.ListArray.from_arrays(values.indptr, values.data))


def _manifest(kind, matrices, vocabulary_id):
    several = not matrices["recent"].empty
    meaning = FeatureDefinition(
        periods=Periods(),
        windows=("3m", "12m"),
        families=("count", "cost", "demographic"),
        lookback_months=12,
        enrolled_on_day=None,
        cost_basis="allowed",
        catalogue=((), ()),
    )
    return TaskManifest(
        task="risk",
        kind=kind,
        definition={"outcome": {"codes": ["ICD10/J45*"]}},
        in_words={"Outcome": "Any of ICD10/J45* or ICD10/J46*."},
        ldm_version=3,
        load_id="load",
        build_id="build",
        vocabulary_id=vocabulary_id,
        meaning=meaning,
        features=len(FEATURES),
        rows={name: len(matrix) for name, matrix in matrices.items()},
        first_date=EARLIER,
        last_date=LATEST if several else EARLIER,
        latest_from=LATEST if several else None,
        score_date=SCORED,
        attrition={"labelled": [], "scored": []},
        notes=[],
        config={},
    )
