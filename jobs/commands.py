"""The pipeline's commands: their arguments, and how each calls its job.

No job is imported here. Whoever runs `app` passes a function that finds one by its command's name: `jobs/cli.py`
imports it then, and a file that spark-submit runs hands over its own.
"""

import gc
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jobs.launch import Job, new_app
from jobs.options import Conf, Folder, Overrides, Seed

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from jobs.config import Config

DEMO_MEMBERS = 40_000
_FOR_A_LOAD = ("great_expectations", "matplotlib.figure")


app = new_app()

Members = Annotated[int, typer.Option(min=1, help="People in the book.")]
Versions = Annotated[bool, typer.Option(help="Write replaced, voided, denied and pended claims.")]
MemberIds = Annotated[list[str], typer.Option("--member", metavar="ID...", help="One or more values of person_id.")]


def _date_option(meaning: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=meaning)


def _job(context: typer.Context) -> Job:
    return context.obj(context.info_name)


def _config(conf: str, overrides: list[str] | None) -> "Config":
    from jobs.config import open_config

    return open_config(conf, overrides or ())


@contextmanager
def _spark_and_config(
    conf: str, overrides: list[str] | None, *, loads: bool = False, tasks: Sequence[str] = ()
) -> Iterator[tuple["SparkSession", "Config"]]:
    from runtime.spark.packed_tables import starting_workers
    from runtime.spark.session import has_session, spark_session

    config = _config(conf, overrides)
    for name in tasks:
        config.task(name)
    if loads:
        from ldm.source.sampling import check_layout

        check_layout(config.source, config.workspace)
    started_already = has_session()
    with ExitStack() as stack:
        with _importing(_FOR_A_LOAD if loads else ()):
            spark = stack.enter_context(spark_session(config.spark, config.workspace))
            if not started_already:
                stack.enter_context(starting_workers(spark))
        # Otherwise each full collection of garbage walks all that has been imported, which takes up to a second.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield spark, config


@contextmanager
def _importing(modules: Sequence[str]) -> Iterator[None]:
    """Import slow libraries on another core while the block, which should mostly wait, runs."""
    with ThreadPoolExecutor(1) as pool:
        imports = [pool.submit(import_module, module) for module in modules]
        yield
        for each in imports:
            each.result()


@contextmanager
def _spark_if_needed(conf: str, overrides: list[str] | None) -> Iterator[tuple["SparkSession | None", "Config"]]:
    """Open the config of a job that only reads the records, and start Spark unless it is quicker to do without."""
    from ldm import open_records
    from runtime.spark.session import has_session, spark_session

    config = _config(conf, overrides)
    if not has_session() and open_records(config.workspace, config.features.ldm_version).is_quicker_without_spark:
        yield None, config
    else:
        with spark_session(config.spark, config.workspace) as spark:
            yield spark, config


@app.command()
def demo(
    context: typer.Context,
    folder: Folder,
    members: Members = DEMO_MEMBERS,
    seed: Seed = 1,
    versions: Versions = True,
    overrides: Overrides = None,
) -> None:
    """Generate a book in DIR, and run everything on it."""
    _job(context)(folder, members, seed, overrides or (), versions=versions)


@app.command()
def synthesize(
    context: typer.Context,
    folder: Folder,
    members: Members = DEMO_MEMBERS,
    seed: Seed = 1,
    versions: Versions = True,
    cuts: Annotated[
        list[str] | None,
        typer.Option(
            "--cut",
            metavar="[TABLE.]EDGE=YYYY-MM-DD",
            help="Set served_from, served_to, paid_from or paid_to. May be repeated.",
        ),
    ] = None,
    clip_spans: Annotated[bool, typer.Option("--clip-spans", help="Trim coverage spans to the cut.")] = False,
    strays: Annotated[int, typer.Option(min=0, help="Medical rows, and pharmacy rows, from outside the cut.")] = 0,
    data_source: Annotated[str | None, typer.Option(metavar="NAME", help="Fill a data_source column.")] = None,
    weather: Annotated[
        str | None, typer.Option(metavar="NAME", help="Change one thing in the book, such as lull, backlog or growth.")
    ] = None,
) -> None:
    """Generate a book and its config in DIR."""
    _job(context)(
        folder,
        members,
        seed,
        versions=versions,
        cuts=cuts or (),
        clip_spans=clip_spans,
        strays=strays,
        data_source=data_source,
        weather=weather,
    )


@app.command()
def init(
    context: typer.Context,
    dump: Annotated[str, typer.Argument(metavar="DUMP", help="The folder that holds the carrier's files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(),
) -> None:
    """Write a config and a draft layout for a dump."""
    _job(context)(dump, out)


@app.command()
def preview(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Show what the layout would do to a sample of the dump."""
    _job(context)(_config(conf, overrides))


@app.command()
def build_ldm(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Check the dump and load it into the Delta table."""
    with _spark_and_config(conf, overrides, loads=True) as both:
        _job(context)(*both)


@app.command()
def build_features(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Write the training and quoting matrices."""
    with _spark_and_config(conf, overrides) as both:
        _job(context)(*both)


@app.command()
def train(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Fit, back-test and register the models."""
    _job(context)(_config(conf, overrides))


@app.command()
def quote(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Price the groups that are up for renewal."""
    with _spark_and_config(conf, overrides) as both:
        _job(context)(*both)


@app.command()
def run(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Run build-ldm, build-features, train and quote."""
    with _spark_and_config(conf, overrides, loads=True) as both:
        _job(context)(*both)


@app.command()
def monthly(context: typer.Context, conf: Conf, overrides: Overrides = None) -> None:
    """Load, retrain, quote and review. Safe to run twice."""
    with _spark_and_config(conf, overrides, loads=True) as both:
        _job(context)(*both)


@app.command()
def task(
    context: typer.Context,
    conf: Conf,
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="One or more keys of `tasks`.")],
    features_only: Annotated[bool, typer.Option("--features-only", help="Stop once the matrices are written.")] = False,
    score_only: Annotated[bool, typer.Option("--score-only", help="Score with the registered model.")] = False,
    overrides: Overrides = None,
) -> None:
    """Build, train, report and score a prediction task."""
    with _spark_and_config(conf, overrides, tasks=names) as both:
        for name in names:
            _job(context)(*both, name, features_only=features_only, score_only=score_only)


@app.command()
def explain(
    context: typer.Context,
    conf: Conf,
    group: Annotated[str | None, typer.Option(metavar="ID", help="A quoted group.")] = None,
    members: Annotated[list[str] | None, typer.Option("--member", metavar="ID...", help="Quoted members.")] = None,
    overrides: Overrides = None,
) -> None:
    """Print the drivers of a group's price, or of members'."""
    _job(context)(_config(conf, overrides), group, members or ())


@app.command()
def what_if(
    context: typer.Context,
    conf: Conf,
    scales: Annotated[
        list[str] | None,
        typer.Option("--scale", metavar="NAME=FACTOR", help="A drug, class, NDC or care setting. May be repeated."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Reprice the quotes for a change in prices."""
    with _spark_if_needed(conf, overrides) as both:
        _job(context)(*both, scales or ())


@app.command()
def experience(
    context: typer.Context,
    conf: Conf,
    renewal_date: Annotated[datetime, _date_option("The renewal whose experience period is measured.")],
    overrides: Overrides = None,
) -> None:
    """Print each group's members, member months and cost."""
    with _spark_if_needed(conf, overrides) as both:
        _job(context)(*both, renewal_date.date())


@app.command()
def inspect(
    context: typer.Context,
    conf: Conf,
    slice_date: Annotated[datetime, _date_option("The last day whose claims are known.")],
    members: MemberIds,
    lookback_months: Annotated[int | None, typer.Option(min=1, help="Limit `all`, as a matrix does.")] = None,
    overrides: Overrides = None,
) -> None:
    """Print members' features as JSON, unfiltered."""
    with _spark_if_needed(conf, overrides) as both:
        _job(context)(*both, slice_date.date(), members, lookback_months)


@app.command()
def export_meds(context: typer.Context, conf: Conf, folder: Folder, overrides: Overrides = None) -> None:
    """Write the records to DIR as a MEDS data set."""
    with _spark_if_needed(conf, overrides) as both:
        _job(context)(*both, folder)


@app.command()
def maintain(
    context: typer.Context,
    conf: Conf,
    retain_hours: Annotated[float, typer.Option(min=0, help="Keep files that were in use this recently.")] = 168,
    overrides: Overrides = None,
) -> None:
    """Compact and vacuum the Delta table."""
    with _spark_and_config(conf, overrides) as both:
        _job(context)(*both, retain_hours)


@app.command()
def forget(context: typer.Context, conf: Conf, members: MemberIds, overrides: Overrides = None) -> None:
    """Erase people from the Delta table."""
    with _spark_and_config(conf, overrides) as both:
        _job(context)(*both, members)


@app.command()
def checks() -> None:
    """Print the built-in data checks, to copy and edit."""
    from ldm.quality.checks import BUILT_IN_CHECKS

    print(BUILT_IN_CHECKS.read_text(), end="")


@app.command()
def ui(
    context: typer.Context,
    conf: Conf,
    port: Annotated[int, typer.Option(help="On 127.0.0.1.")] = 5000,
    overrides: Overrides = None,
) -> None:
    """Serve the MLflow UI."""
    _job(context)(_config(conf, overrides), port)
