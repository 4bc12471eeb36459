import pytest

from tests.conftest import call_main


@pytest.fixture(scope="session")
def tracking(tmp_path_factory):
    """One MLflow database for every run, since a new one takes seconds to make."""
    return f"tracking.uri=sqlite:///{tmp_path_factory.mktemp('mlflow') / 'mlflow.db'}"


@pytest.fixture(scope="session")
def demo(tmp_path_factory, tracking):
    folder = tmp_path_factory.mktemp("tariff")
    assert call_main("demo-tariff", folder, "--set", tracking, "--set", "tracking.experiment=demo") == 0
    return folder
