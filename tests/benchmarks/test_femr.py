import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks.agreement import read_rival
from benchmarks.books import book
from benchmarks.counting import RAW_COUNTS, read_ours
from benchmarks.femr_rival import count_with_femr, prepare_femr
from jobs.build_features import build_features
from jobs.build_ldm import build_ldm
from jobs.config import load_config


@pytest.mark.skipif(
    not os.environ.get("CLAIMSMITH_FEMR_PYTHON"),
    reason="CLAIMSMITH_FEMR_PYTHON is not set; `python -m benchmarks.environments femr bench` prints its value",
)
def test_raw_counts_equal_femrs(spark, tmp_path):
    python, config = Path(os.environ["CLAIMSMITH_FEMR_PYTHON"]), load_config(book(tmp_path, 1000), RAW_COUNTS)
    build_ldm(spark, config)
    build_features(spark, config)
    task, ours = read_ours(config)

    prepare_femr(spark, task, python, tmp_path / "input")
    count_with_femr(python, tmp_path / "input", tmp_path / "output")

    theirs = read_rival(tmp_path / "output", len(task.rows))
    assert theirs.values.nnz > 10_000
    assert ours.names == theirs.names
    np.testing.assert_allclose(ours.values.toarray(), theirs.values.toarray(), atol=1e-5)
