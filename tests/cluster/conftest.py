"""A standalone master and two workers, an S3 server and an MLflow server, all on loopback."""

import os
import shutil
import subprocess
import sys
import tarfile

import boto3
import pytest

from runtime.dist import ENVIRONMENT, PACKAGES
from runtime.tracking import QUIET
from tests.cluster.standalone import ROOT, Standalone, free_port, serving


@pytest.fixture(scope="session")
def dist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "runtime.dist", folder], check=True, cwd=ROOT)
    return folder


@pytest.fixture(scope="session")
def node_python(dist, tmp_path_factory):
    """What a node would have installed for --py-files: the libraries, and nothing of Claimsmith."""
    folder = tmp_path_factory.mktemp("node")
    with tarfile.open(dist / ENVIRONMENT) as archive:
        archive.extractall(folder, filter="tar")
    [site] = folder.glob("lib/*/site-packages")
    for own in [*(site / package for package in PACKAGES), *site.glob("claimsmith-*")]:
        shutil.rmtree(own)
    return folder / "bin" / "python"


@pytest.fixture(scope="session")
def cluster(dist, node_python, tmp_path_factory):
    with Standalone.started(tmp_path_factory.mktemp("cluster"), dist, node_python) as running:
        yield running


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """A client, and Spark's settings for the same server."""
    port, log = free_port(), tmp_path_factory.mktemp("s3") / "log"
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with serving(command, port, log), pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        endpoint = f"http://127.0.0.1:{port}"
        client = boto3.client(
            "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="test", aws_secret_access_key="not-a-secret"
        )
        settings = {
            "endpoint": endpoint,
            "endpoint.region": "us-east-1",
            "access.key": "test",
            "secret.key": "not-a-secret",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        }
        yield client, {f"spark.hadoop.fs.s3a.{name}": value for name, value in settings.items()}


@pytest.fixture(scope="session")
def mlflow_server(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("mlflow")
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    command += ["--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--artifacts-destination", folder / "artifacts"]
    with serving(command, port, folder / "log", os.environ | QUIET | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}):
        yield f"http://127.0.0.1:{port}"
