"""What was written against release 1 still runs, and what it stored still opens."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from features import FeatureSettings, read_matrix
from features.families import FAMILIES
from features.timeline.record_batch import RecordBatchArrays
from features.view import View
from ldm import open_records
from runtime.storage import locate
from runtime.tracking import TrackingSettings, connected
from runtime.workspace import Workspace
from tests.dumps import claim, contents, load
from tests.exhibits import assert_each_line_follows
from tests.releases.book import write_small_book
from tests.releases.release_1 import program
from tests.releases.store_workspace import FIRST_LOAD, GROUPS, MEMBERS, ROUNDS, SECOND_LOAD
from tests.releases.surface import public_names, surface

STORED = Path(__file__).parent / "release_1"


@pytest.fixture
def config(tmp_path):
    """The config of a copy of the stored workspace, beside the dump that it last loaded."""
    with tarfile.open(STORED / "workspace.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return write_small_book(tmp_path, MEMBERS, GROUPS, SECOND_LOAD)


def assert_same_quotes(folder, stored):
    """Later releases may add columns, and give other reasons for the same prices."""
    expected = pd.read_csv(stored / "groups.csv")
    pd.testing.assert_frame_equal(pd.read_csv(folder / "groups.csv")[expected.columns], expected, check_exact=True)
    now, then = (pd.read_csv(each / "drivers.csv") for each in (folder, stored))
    assert list(now.columns) == list(then.columns)
    assert now.groupby("group_id").pmpm.sum().round(2).equals(then.groupby("group_id").pmpm.sum().round(2))
    assert_each_line_follows(folder)


def test_every_name_argument_key_and_option_is_still_there():
    assert sorted(set((STORED / "surface.txt").read_text().splitlines()) - set(surface())) == []


def test_the_docs_list_every_public_name():
    listed = (Path(__file__).parents[2] / "docs" / "public-interface.md").read_text()
    words = {word for name in public_names() for word in name.rsplit(".", 1)}
    assert sorted(word for word in words if f"`{word}`" not in listed) == []


def test_a_program_that_uses_every_public_name_runs(spark, config):
    source = Path(program.__file__).read_text()
    released = {name for name in public_names() if name in (STORED / "surface.txt").read_text().splitlines()}
    assert [name for name in released if name.rsplit(".", 1)[1] not in source] == []
    program.main(config.parent)


def test_a_family_written_for_release_1_gives_the_same_values():
    records = load(medical_claim=[claim("1", allowed=100), claim("2", served="2023-01-03", allowed=50)]).records
    scope = FeatureSettings(families=["cost"]).scope(None, None, "allowed")
    august_31 = np.array([19_600])
    dollars, doubled, _ = program.OWN_FAMILY.compute(
        View(RecordBatchArrays(records), np.array([0]), august_31, scope=scope)
    )
    assert (dollars.values.tolist(), doubled.values.tolist()) == ([[100, 100, 150, 150]], [[200, 200, 300, 300]])
    assert (list(doubled.whats), program.OWN_FAMILY.leaves) == (["doubled"], ())
    assert "claims.place_type" in FAMILIES["cost"].leaves


def test_both_versions_of_the_records_open_whole(spark, config):
    for version, as_of in enumerate((FIRST_LOAD, SECOND_LOAD)):
        dump = write_small_book(config.parent / str(as_of), MEMBERS, GROUPS, as_of).parent / "dump"
        sent = pd.concat(
            pd.read_csv(dump / f"{name}.csv") for name in ("medical_claim", "pharmacy_claim", "capitation")
        )
        records = open_records(Workspace(config.parent / "work"), version)
        stored = records.frame(spark).toArrow().to_pandas()
        claims = pd.DataFrame([each for claims in stored.claims for each in claims])
        assert (len(stored), len(records.groups), records.load.data_end) == (MEMBERS, GROUPS, as_of)
        assert sorted(zip(claims.claim_id, claims.allowed_amount, strict=True)) == sorted(
            zip(sent.claim_id, sent.allowed_amount, strict=True)
        )
        assert sum(map(len, stored.terms)) == len(pd.read_csv(dump / "lab_result.csv"))


def test_the_matrices_and_both_models_open_whole(config):
    work = config.parent / "work"
    manifest = json.loads((work / "matrices" / "_manifest.json").read_text())
    for name in ("train", "quote"):
        matrix, stored = read_matrix(work / "matrices" / name), pd.read_parquet(work / "matrices" / name)
        assert matrix.values.shape == (manifest["rows"][name], manifest["features"])
        assert matrix.values.nnz == stored["values"].map(len).sum()
    rows = pd.read_parquet(work / "matrices" / "quote").sort_values(["group_id", "member_id"])
    with connected(TrackingSettings(), locate(work)):
        import mlflow

        published, calibrated = (mlflow.pyfunc.load_model(f"models:/claimsmith/{version}") for version in (1, 2))
    assert [each.metadata.metadata["recipe"] for each in (published, calibrated)] == ["published", "calibrated"]
    scale = rows.group_id.map(pd.read_parquet(work / "quotes" / "groups.parquet").set_index("group_id").member_scale)
    quoted = pd.read_parquet(work / "quotes" / "members.parquet").predicted_pmpm
    assert (calibrated.predict(rows) * scale).tolist() == pytest.approx(quoted.tolist())


def test_the_stored_quotes_are_explained_and_repriced_and_both_models_quote_as_they_did(claimsmith, config):
    work = config.parent / "work"
    stored = {name: shutil.copytree(work / name, config.parent / name) for name in ("quotes", "what_if")}
    group = pd.read_csv(work / "quotes" / "groups.csv").iloc[0]
    assert f"${group.predicted_pmpm:,.2f}" in claimsmith("explain", config, "--group", group.group_id).out
    claimsmith("what-if", config, "--scale", "glipizide=0.8")
    assert contents(work / "what_if")["groups.csv"] == contents(stored["what_if"])["groups.csv"]

    flat = ("--set", "quote.concession_rule=published")
    claimsmith("quote", config, *flat)
    assert_same_quotes(work / "quotes", stored["quotes"])
    claimsmith("quote", config, *flat, "--set", "quote.model_version=1")
    assert_same_quotes(work / "quotes", config.parent / "published_quotes")
    assert "build-features" in claimsmith("quote", config, "--set", "trend.exclude_months=[2023-04]", expect=2).err


def test_the_monthly_cycle_finds_nothing_out_of_date_and_then_takes_a_new_month(claimsmith, config):
    work = config.parent / "work"
    history = contents(work / "history")
    # A changed hash of the vocabulary or of the factor tables would make it build and train again.
    assert claimsmith("monthly", config, "--set", ROUNDS).err.count("Skipped") == 4

    write_small_book(config.parent, MEMBERS, GROUPS, SECOND_LOAD.replace(month=7, day=31))
    assert "Skipped" not in claimsmith("monthly", config, "--set", ROUNDS).err
    review = json.loads((work / "monthly" / "summary.json").read_text())
    assert (review["ldm_version"], review["challenge"]["champion"], review["challenge"]["challenger"]) == (2, "2", "3")
    assert [each["quotes"] for each in review["history"]] == ["2024-06", "2024-07"]
    assert review["history"][0]["scores"]["groups"] == GROUPS // 6
    assert history.items() <= contents(work / "history").items()

    claimsmith("quote", config, "--set", ROUNDS, "--set", "quote.model_version=2")
    assert pd.read_csv(work / "quotes" / "groups.csv").predicted_pmpm.between(50, 5000).all()
