"""The `run` job: the four stages, in one Spark session."""

from pyspark.sql import SparkSession

from jobs import commands
from jobs.build_features import build_features
from jobs.build_ldm import build_ldm
from jobs.config import Config
from jobs.launch import launch
from jobs.quote import quote
from jobs.train import train


def run(spark: SparkSession, config: Config) -> None:
    """Load the dump, build the features, train and quote."""
    # A fault in these small tables should not wait for the end of a long run.
    config.premium_request()
    build_ldm(spark, config)
    # Matrices that cannot be trained on must not replace those that the last model belongs to.
    build_features(spark, config, must_train=True)
    train(config)
    quote(spark, config)


if __name__ == "__main__":
    launch(commands.app, "run", run)
