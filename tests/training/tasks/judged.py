"""Rows to judge, whose true chances are known, and a small stored matrix."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.special import expit
from scipy.stats import norm
from upath import UPath

from features.matrix.streaming import Part, Streamed
from features.matrix.task_matrices import AttritionStep
from training.gbm.local import Trainer
from training.tasks.explorer import describe_features


def judged_rows(kind, people, dates=1, seed=0, level=-2.0, latest=False):
    """`model` is each row's true mean. A person's rows share their risk and most of their luck."""
    random, count = np.random.default_rng(seed), people * dates
    lasting, luck = (np.repeat(random.normal(size=people), dates) for _ in range(2))
    risk, turn = lasting + 0.3 * random.normal(size=count), np.tile(np.arange(dates), people)
    if kind == "yes_no":
        mean = expit(level + risk)
        label = norm.cdf(0.9 * luck + np.sqrt(0.19) * random.normal(size=count)) < mean
    elif kind == "count":
        mean = np.exp(level + 0.7 * risk)
        label = random.poisson(mean * np.exp(0.5 * luck - 0.125))
    else:
        mean = 3000 * np.exp(0.7 * risk)
        label = mean * np.exp(0.8 * luck - 0.32) * (random.random(count) < 0.8) / 0.8
    was_high = lasting > 0.5
    return pd.DataFrame(
        {
            "member_id": np.repeat([f"MEMBER{number}" for number in range(people)], dates),
            "slice_date": np.array([date(2020 + each, 12, 31) for each in range(dates)])[turn],
            "latest": (turn == dates - 1) & latest,
            "age": np.repeat(random.integers(0, 65, people), dates).astype(float),
            "sex": np.repeat(random.choice(["female", "male"], people), dates),
            "label": label.astype(float),
            "model": mean,
            "age_sex": mean.mean(),
            "last_year_model": np.where(was_high, mean[was_high].mean(), mean[~was_high].mean()),
        }
    )


def attrition(people, losses, dates=1):
    """The steps that leave out these numbers of people, each with a row on every date."""
    steps = []
    for step, lost in [("Members", 0), *losses]:
        people -= lost
        rows = {"left_out": lost * dates, "remaining": people * dates}
        steps.append(AttritionStep(step=step, people=lost, people_remaining=people, **rows))
    return steps


def described(folder, values, label, members=None, kind="yes_no", labels=None, importance=None):
    """Store a matrix in two files, and describe its features. `labels` maps their names to their labels."""
    matrix, parts = sparse.csr_matrix(values, dtype=np.float32), []
    height, width = matrix.shape
    for first in range(2):
        places, file = np.arange(first, height, 2), UPath(folder / f"{first}.parquet")
        part = matrix[places]
        lists = {"indices": part.indices, "values": part.data}
        pq.write_table(
            pa.table({name: pa.ListArray.from_arrays(part.indptr, each) for name, each in lists.items()}), file
        )
        parts.append(Part(file, places, part.nnz))
    labels = labels or {f"f{number}": f"Feature {number}" for number in range(width)}
    vocabulary = pa.table({"name": list(labels), "label": list(labels.values()), "family": ["count"] * width})
    rows = pd.DataFrame({"member_id": np.arange(height) if members is None else members, "label": label})
    importance = np.arange(width, 0.0, -1) if importance is None else np.array(importance, float)
    return describe_features(Trainer().each_block, Streamed(parts, height, width), rows, kind, vocabulary, importance)
