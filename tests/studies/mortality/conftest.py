import shutil

import pytest

from runtime.settings import load_settings
from studies.mortality.decisions import load_underwriter
from studies.mortality.demo import write_demo
from studies.mortality.settings import LifeScoreSettings
from tests.conftest import Outcome, call_main


@pytest.fixture(scope="session")
def life_config(tmp_path_factory):
    """The config of a small demo whose forest has been fitted. Tests must not change its model."""
    config = write_demo(tmp_path_factory.mktemp("life"), seed=2, applicants=6000)
    with config.open("a") as file:
        file.write("model: forest\nfolds: 3\nforest: {trees: 40}\nbands: {bmi: [18.5, 25, 30]}\n")
        file.write("tracking: {uri: 'sqlite:///runs/mlflow.db'}\n")
    assert call_main("life-score", "fit", config) == 0
    return config


@pytest.fixture(scope="session")
def life_settings(life_config):
    return load_settings(LifeScoreSettings, life_config)


@pytest.fixture(scope="session")
def underwriter(life_settings):
    return load_underwriter(life_settings)


@pytest.fixture
def life_score(life_config, tmp_path, capsys):
    """A command on that config, whose `out` is `tmp_path / "life"`, with a copy of the model in it."""
    shutil.copytree(life_config.parent / "life" / "model", tmp_path / "life" / "model")

    def run(verb, *arguments, expect=0):
        capsys.readouterr()
        code = call_main("life-score", verb, life_config, "--set", f"out={tmp_path / 'life'}", *arguments)
        outcome = Outcome(code, *capsys.readouterr())
        assert outcome.code == expect, outcome.err
        return outcome

    return run
