"""The dump and the workspace under s3a://, with MLflow as a server, on the cluster."""

import io
import json

import pandas as pd
import pytest
import yaml


@pytest.fixture(scope="module")
def on_s3(cluster, s3, mlflow_server, priced_book, tmp_path_factory):
    """The config of the generated book, after a run."""
    client, settings = s3
    client.create_bucket(Bucket="claims")
    for file in [priced_book.parent / "drugs.csv", *(priced_book.parent / "dump").rglob("*.csv")]:
        client.upload_file(str(file), "claims", str(file.relative_to(priced_book.parent)))
    tree = {
        "source": {"path": "s3a://claims/dump"},
        "workspace": "s3a://claims/work",
        "features": {"groupers": {"custom": {"DRUG": {"path": "s3a://claims/drugs.csv", "system": "NDC"}}}},
        "tracking": {"uri": mlflow_server},
        "spark": settings,
    }
    config = tmp_path_factory.mktemp("on-s3") / "claimsmith.yaml"
    config.write_text(yaml.safe_dump(tree))
    cluster.submit("run", config)
    return config


def stored(client, key):
    return client.get_object(Bucket="claims", Key=key)["Body"].read()


def keys(client, prefix):
    return [entry["Key"] for entry in client.list_objects_v2(Bucket="claims", Prefix=prefix).get("Contents", [])]


def test_a_run_gives_local_modes_prices_and_leaves_nothing_on_disk(on_s3, s3, priced_book):
    for name in ("groups.csv", "drivers.csv"):
        assert stored(s3[0], f"work/quotes/{name}") == (priced_book.parent / "work" / "quotes" / name).read_bytes()
    assert [file.name for file in on_s3.parent.iterdir()] == [on_s3.name]
    assert not keys(s3[0], "work/.staging")
    assert not any(b"not-a-secret" in stored(s3[0], key) for key in keys(s3[0], "work/") if key.endswith(".json"))


def test_the_next_snapshot_goes_through_the_cycle_and_a_person_can_be_erased(on_s3, s3, cluster):
    client = s3[0]
    [key] = keys(client, "dump/pharmacy_claim/")
    fills = pd.read_csv(io.BytesIO(stored(client, key)), dtype=str)
    member = fills.person_id.iloc[-1]
    client.put_object(Bucket="claims", Key=key, Body=fills[fills.person_id != member].to_csv(index=False).encode())
    cluster.submit("monthly", on_s3, "--set", "train.max_rounds=20")
    assert json.loads(stored(client, "work/load/report.json"))["patients"]["changed"] == 1
    assert json.loads(stored(client, "work/monthly/summary.json"))["challenge"]["challenger"] == "2"
    assert stored(client, "work/history/2024-08/groups.csv") == stored(client, "work/quotes/groups.csv")

    def members():
        files = [key for key in keys(client, "work/ldm/") if key.endswith(".parquet") and "/_" not in key]
        return {each for key in files for each in pd.read_parquet(io.BytesIO(stored(client, key)), columns=["MBR"]).MBR}

    before = members()
    cluster.submit("forget", on_s3, "--member", member)
    cluster.submit("maintain", on_s3, "--retain-hours", 0)
    assert before - members() == {member}


def test_a_task_is_trained_and_rescored_in_the_bucket(on_s3, s3, cluster):
    task = ["dear", "--set", "tasks.dear={outcome: {cost_over: 10000}, features: {min_prevalence: 0.05}}"]
    cluster.submit("task", on_s3, *task)
    first = pd.read_parquet(io.BytesIO(stored(s3[0], "work/tasks/dear/scores.parquet")))
    cluster.submit("task", on_s3, *task, "--score-only")
    assert len(first) and first.equals(pd.read_parquet(io.BytesIO(stored(s3[0], "work/tasks/dear/scores.parquet"))))
    assert not keys(s3[0], "work/tasks/dear/.staging")


def test_a_mistyped_bucket_is_named_and_not_created(on_s3, s3, cluster):
    assert 'no bucket "clams"' in cluster.submit("build_ldm", on_s3, "--set", "workspace=s3a://clams/work", expect=2)
    assert [bucket["Name"] for bucket in s3[0].list_buckets()["Buckets"]] == ["claims"]
