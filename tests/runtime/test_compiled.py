import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from runtime.compiled import FilledInt32s, Int32s, compiled

MODULE = """
from runtime.compiled import Int32s, compiled

@compiled
def scaled_sum(values: Int32s) -> int:
    return {factor} * values.sum()
"""


@compiled
def count_into(keys: Int32s, counts: FilledInt32s):
    for key in keys:
        counts[key] += 1


def test_what_is_read_may_be_of_any_width_or_stride():
    counts = np.zeros(3, np.int32)
    count_into(np.array([2, 9, 2, 9, 0], np.int64)[::2], counts)
    assert counts.tolist() == [1, 0, 2]


def test_an_index_out_of_range_is_an_error():
    with pytest.raises(IndexError):
        count_into(np.array([3]), np.zeros(3, np.int32))


@pytest.mark.parametrize(("keys", "counts"), [([0.5], np.int32), ([0], np.int64)])
def test_a_conversion_that_would_lose_fractions_or_results_is_refused(keys, counts):
    with pytest.raises(TypeError):
        count_into(np.array(keys), np.zeros(3, counts))


def run_from_zip(folder, factor, cache):
    with zipfile.ZipFile(folder / "code.zip", "w") as archive:
        archive.writestr("loops.py", MODULE.format(factor=factor))
    program = "import loops, numpy; print(loops.scaled_sum(numpy.arange(4)))"
    places = {"PYTHONPATH": str(folder / "code.zip"), "XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", program], env=os.environ | places, capture_output=True, text=True, check=True
    )


def test_changed_code_is_saved_under_another_name(tmp_path):
    assert [run_from_zip(tmp_path, factor, tmp_path / "cache").stdout for factor in (1, 2)] == ["6\n", "12\n"]
    assert len(list((tmp_path / "cache").rglob("*.nbc"))) == 2


def test_an_executor_with_nowhere_to_save_still_runs(tmp_path):
    (tmp_path / "a file").touch()
    done = run_from_zip(tmp_path, 1, tmp_path / "a file")
    assert done.stdout == "6\n"
    assert "cannot be saved" in done.stderr
