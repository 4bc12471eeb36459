"""Matrices as the job writes them, through real Spark."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from features import FeatureSettings, build_matrix, read_matrix
from features.matrix import vocabulary as vocabulary_module
from features.matrix.stored import open_matrices
from features.matrix.vocabulary import FEW, OVERFLOW, common_features, packed_prevalence
from features.on_demand import features_on
from jobs.config import load_config
from ldm import open_records
from runtime.errors import InputError
from runtime.spark.packed_tables import pack
from runtime.workspace import Workspace
from tests.dumps import CASES, write_config


def test_experience_and_inspect_reproduce_the_worked_cases(claimsmith, tmp_path):
    config = write_config(tmp_path, CASES / "dump")
    claimsmith("build-ldm", config)
    printed = claimsmith("experience", config, "--renewal-date", "2024-01-01").out
    assert (
        printed == (tmp_path / "work" / "experience.csv").read_text() == (CASES / "expected_experience.csv").read_text()
    )

    expected = pd.read_csv(CASES / "expected_features.csv")
    shown = json.loads(
        claimsmith("inspect", config, "--slice-date", "2023-08-31", "--member", *expected.member_id.unique()).out
    )
    listed = ("count/ICD9/", "count/ICD10/", "count/CPT/", "count/NDC/", "cost/total/", "coverage/months/")
    found = {
        (member, name): value
        for member, features in shown.items()
        for name, value in features.items()
        if name.startswith(listed) and not name.endswith("/all")
    }
    assert found == pytest.approx(expected.set_index(["member_id", "name"]).value.to_dict(), abs=1e-4)
    assert (
        "no record for nobody"
        in claimsmith("inspect", config, "--slice-date", "2023-08-31", "--member", "nobody", expect=2).err
    )


def test_the_vocabulary_is_every_feature_common_enough_in_the_training_split(spark, priced_book):
    work = priced_book.parent / "work"
    matrix = read_matrix(work / "matrices" / "train")
    records = open_records(work).frame(spark).toArrow()
    unfiltered = features_on(records, date(2023, 4, 30), load_config(priced_book).spec(20))
    training = matrix.rows.member_id[matrix.rows.split == "train"]
    prevalence = pd.Series([name for member in training for name in unfiltered[member]]).value_counts() / len(training)
    vocabulary = pd.read_parquet(work / "matrices" / "vocabulary.parquet")
    assert list(vocabulary) == ["index", "name", "family", "label", "prevalence"]
    assert vocabulary.set_index("name").prevalence.to_dict() == pytest.approx(prevalence[prevalence >= 0.001].to_dict())
    assert len(prevalence) > len(vocabulary)
    columns = set(matrix.names)
    for row in range(0, len(matrix.rows), 37):
        stored = dict(zip(np.array(matrix.names)[matrix.values[row].indices], matrix.values[row].data, strict=True))
        wanted = {name: value for name, value in unfiltered[matrix.rows.member_id[row]].items() if name in columns}
        assert stored == pytest.approx(wanted, rel=1e-6)


def test_no_group_or_member_is_in_two_splits(priced_book):
    rows = pd.read_parquet(priced_book.parent / "work" / "matrices" / "train")
    assert list(rows)[:5] == ["member_id", "group_id", "slice_date", "indices", "values"]
    assert rows.member_id.is_unique
    assert rows.groupby("group_id").split.nunique().max() == 1
    assert not rows.renewed.all()


def test_each_group_can_be_sliced_at_its_own_renewal_and_the_columns_capped(claimsmith, book_copy, priced_book):
    claimsmith(
        "build-features", book_copy, "--set", "train.renewal_date=per_group", "--set", "features.max_features=50"
    )
    matrix = read_matrix(book_copy.parent / "work" / "matrices" / "train")
    assert matrix.values.shape[1] == 50
    renewals = pd.read_csv(priced_book.parent / "dump" / "groups.csv", dtype=str).set_index("group_id").renewal_date
    blackout_ends = pd.to_datetime(matrix.rows.slice_date) + pd.Timedelta(days=1) + pd.DateOffset(months=4)
    assert blackout_ends.dt.month.tolist() == pd.to_datetime(renewals[matrix.rows.group_id]).dt.month.tolist()
    assert matrix.rows.slice_date.nunique() > 3


def test_the_python_call_gives_the_jobs_rows_in_the_order_asked(spark, priced_book):
    work = priced_book.parent / "work"
    stored = [read_matrix(work / "matrices" / matrix_name) for matrix_name in ("train", "quote")]
    rows = pd.concat([matrix.rows[["member_id", "slice_date"]] for matrix in stored], ignore_index=True).sample(
        500, random_state=1
    )
    assert not rows.member_id.is_unique
    expected = sparse.vstack([matrix.values for matrix in stored], "csr")[rows.index]
    for records in (work, spark.read.format("delta").load(str(work / "ldm"))):
        built = build_matrix(
            records, rows, load_config(priced_book).features, names=stored[0].names, lookback_months=20
        )
        assert (built.values != expected).nnz == 0

    with pytest.raises(InputError, match=r"count/DRUG/.* needs the grouper DRUG"):
        build_matrix(work, rows, names=stored[0].names)
    fitted = build_matrix(work, rows, FeatureSettings(families=["cost"], min_prevalence=0.5))
    assert "cost/total/12m" in fitted.names and fitted.values.getnnz(axis=0).min() >= 250
    with pytest.raises(InputError, match="exactly one record"):
        build_matrix(work, pd.DataFrame({"member_id": ["nobody"], "slice_date": ["2023-01-31"]}))


def test_every_family_reaches_the_matrix_with_labels_and_mapped_shares(priced_book):
    folder = priced_book.parent / "work" / "matrices"
    vocabulary = pd.read_parquet(folder / "vocabulary.parquet")
    assert set(vocabulary.family) == set(FeatureSettings().families)
    assert vocabulary.name.is_unique
    assert not vocabulary.label.str.contains(r"LOINC|/(?:3m|6m|12m|all|now)$").any()
    groupers = json.loads((folder / "_manifest.json").read_text())["groupers"]
    assert groupers["ICD3"]["mapped_share"] == 1 and 0.01 < groupers["CMSHCC"]["mapped_share"] < 0.6


def test_many_candidates_are_filtered_on_the_executors_to_the_same_columns(spark, monkeypatch):
    counts = [
        pa.table({"name": ["a", "b", "c", "d"], "members": [1, 5, 9, 4]}),
        pa.table({"name": ["b", "d", "e"], "members": [5, 6, 30]}),
    ]
    found = []
    for limit in (10, 3, 0):
        monkeypatch.setattr(vocabulary_module, "_FEW_CANDIDATES", limit)
        packed_tables = [packed for part in counts for packed in packed_prevalence([part])]
        counted = spark.createDataFrame(pa.Table.from_batches(pack(packed_tables)))
        collected = [packed for packed in packed_tables if packed.kind in (FEW, OVERFLOW)]
        settings = FeatureSettings(min_prevalence=0.09, max_features=3)
        found.append(common_features(lambda counted=counted: counted, collected, 100, settings))
    assert [table.select(["name", "prevalence"]).to_pydict() for table in found] == [
        {"name": ["b", "d", "e"], "prevalence": [0.1, 0.1, 0.3]}
    ] * 3


def test_the_second_slice_is_earlier_looks_back_less_and_holds_nobody_who_is_held_out(priced_book):
    matrices = open_matrices(Workspace(priced_book.parent / "work"))
    first, second = matrices.matrix("train"), matrices.matrix("second")
    assert (set(map(str, first.rows.slice_date)), set(map(str, second.rows.slice_date))) == (
        {"2023-04-30"},
        {"2022-08-31"},
    )
    months = first.names.index("coverage/months/all")
    assert (first.values[:, months].max(), second.values[:, months].max()) == (20, 12)
    held_out = first.rows[first.rows.split != "train"]
    assert not second.rows.group_id.isin(held_out.group_id).any()
    assert not second.rows.member_id.isin(held_out.member_id).any()
