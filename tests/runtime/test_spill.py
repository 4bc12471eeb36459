import pyarrow as pa
import pytest

from runtime.spark.packed_tables import PackedTable, collect, run_tasks
from runtime.spark.spill import spilling
from runtime.storage import locate


def test_each_task_gets_back_what_it_spilled_in_order_and_a_rerun_replaces_it(spark, tmp_path):
    with spilling(locate(tmp_path / "spill")) as spill:

        def work(number):
            tables = [PackedTable(kind, pa.table({"n": [10 * number + at]})) for at, kind in enumerate("abab")]
            return [packed.table["n"][0].as_py() for packed in spill.divert(tables, ["a"])]

        def note(name, tables):
            (tmp_path / name).write_text(" ".join(str(packed.table["n"][0]) for packed in tables))

        for _ in range(2):
            assert run_tasks(spark, [1, 2], work) == [[11, 13], [21, 23]]
        assert [packed.table["n"][0].as_py() for packed in collect(spill.frame(spark))] == [10, 12, 20, 22]
        spill.each_file(spark, note)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {
        "part-00000": "10 12",
        "part-00001": "20 22",
    }


def test_a_task_that_fails_leaves_no_file(tmp_path):
    def failing():
        yield PackedTable("a", pa.table({"n": [1]}))
        raise RuntimeError("lost")

    with spilling(locate(tmp_path / "spill")) as spill:
        with pytest.raises(RuntimeError, match="lost"):
            list(spill.divert(failing(), ["a"]))
        assert not list(spill.folder.iterdir())
