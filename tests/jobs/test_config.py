from datetime import date
from pathlib import Path

import pytest

from jobs.config import Config, load_config
from runtime.errors import InputError

MINIMAL = "source: {path: dump}\nworkspace: ../work\n"
EXAMPLES = Path(__file__).parents[2] / "conf"


def config_of(folder, text, *overrides):
    (folder / "c.yaml").write_text(text)
    return load_config(folder / "c.yaml", overrides)


def test_relative_paths_start_at_the_config_file(tmp_path):
    config = config_of(tmp_path, MINIMAL + "train:\n")
    assert (config.source.path, config.workspace) == (str(tmp_path / "dump"), str(tmp_path.parent / "work"))


def test_every_mistake_is_reported_at_once(tmp_path):
    text = "source: {path: dump, as_of: 2023-02-30}\nfeatures: {min_prevalance: 1, windows: [3w]}\n"
    text += "train: {member_params: {leafs: 3}}"
    with pytest.raises(InputError) as refusal:
        config_of(tmp_path, text)
    for part in ("source.as_of", "workspace: required", 'Did you mean "min_prevalence"?', '"3w"', '"leafs"'):
        assert part in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL + "workspace: other", '"workspace" is set twice'),
        ("source: [", "not valid YAML"),
        ("- a", "got a list"),
    ],
)
def test_bad_yaml(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        config_of(tmp_path, text)


def test_overrides(tmp_path):
    overrides = [
        "train.renewal_date=2022-09-01",
        "features.windows=[all, 6m]",
        "spark.spark.driver.memory=2g",
        "spark.ui.enabled=true",
    ]
    config = config_of(tmp_path, MINIMAL, *overrides)
    assert (config.train.renewal_date, config.features.windows) == (date(2022, 9, 1), ("6m", "all"))
    assert config.spark == {"spark.driver.memory": "2g", "spark.ui.enabled": True}


def test_secrets_are_not_recorded(tmp_path):
    text = (
        MINIMAL + "spark: {spark.hadoop.fs.s3a.secret.key: hush}\ntracking: {uri: 'postgresql://u:hush@localhost/db'}"
    )
    assert "hush" not in str(config_of(tmp_path, text).recorded())


def test_the_demo_config_shows_the_defaults():
    shown = load_config(EXAMPLES / "demo.yaml")
    assert shown == Config(source={"path": shown.source.path}, workspace=shown.workspace)


def test_the_desynpuf_config_loads():
    assert load_config(EXAMPLES / "desynpuf.yaml").train.renewal_date == date(2009, 5, 1)
