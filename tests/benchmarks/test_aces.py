import os
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.aces_rival import Aces, require_same_labels
from benchmarks.aces_tasks import TASKS
from benchmarks.agreement import Disagreement
from benchmarks.books import book
from benchmarks.tasks import our_labels
from jobs.build_ldm import build_ldm
from jobs.config import load_config
from jobs.export_meds import export_meds


@pytest.mark.slow
@pytest.mark.skipif(
    not os.environ.get("CLAIMSMITH_ACES_PYTHON"),
    reason="CLAIMSMITH_ACES_PYTHON is not set; `python -m benchmarks.environments aces bench` prints its value",
)
def test_labels_equal_those_of_aces_on_the_meds_export(spark, tmp_path):
    python, config = Path(os.environ["CLAIMSMITH_ACES_PYTHON"]), load_config(book(tmp_path, 4000))
    build_ldm(spark, config)
    export_meds(spark, config, tmp_path / "meds")
    for name, task in TASKS.items():
        aces = Aces(python, task, tmp_path / "meds", tmp_path / name)
        aces.prepare()
        aces.run_all()
        assert require_same_labels(name, our_labels(spark, config, name), aces.labels()) > 500


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ([0, 1], [0, 0], "1 of 2 rows"),
        ([0, 1], [0, 1, 0], "1 of 3 rows"),
        ([0, 1, 0], [0, 1], "1 of 3 rows"),
        ([0, 0], [0, 0], "all the same"),
    ],
)
def test_another_label_a_missing_row_and_constant_labels_are_not_agreement(ours, theirs, message):
    sides = (
        pd.DataFrame({"member_id": range(len(labels)), "slice_date": date(2022, 12, 31), "label": labels})
        for labels in (ours, theirs)
    )
    with pytest.raises(Disagreement, match=message):
        require_same_labels("task", *sides)
