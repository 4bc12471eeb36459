"""The checks that a stored output still belongs with the records, the config and the other outputs."""

from collections.abc import Sequence
from typing import Any

from pyspark.sql import SparkSession

from features.matrix.manifest import MatrixManifest
from features.matrix.stored import Matrices, open_matrices
from features.matrix.task_matrices import task_home
from jobs.config import Config
from ldm.records.delta_log import changed_between
from ldm.records.table import Records, find_records, open_records, versions
from pricing.actuarial.factors import factors_digest, given_factors
from pricing.forecast import rating_of
from pricing.quote.files import StoredQuotes, open_quotes
from pricing.quote.overrides import overrides_digest
from runtime.errors import InputError
from runtime.storage import read_json
from runtime.workspace import MANIFEST, Workspace
from training import TrendSettings
from training.registry import Champion
from training.tasks.registry import TaskChampion
from training.tasks.stored_scores import scores_origin

SHAPE_THE_MATRICES = ("cost_basis", "periods.", "features.", "source.as_of")
_SHAPE_A_BUILD = (
    *SHAPE_THE_MATRICES,
    "quote.renewal_date",
    "train.renewal_date",
    "train.second_slice",
    "train.out_of_time",
)
_ACTUARIAL_NUMBERS = ("actuarial.pooling_level", "actuarial.pharmacy_load", "actuarial.leveraged_trend")
SHAPE_A_MODELS_COLUMNS = ("cost_basis", "periods.", "features.windows", "features.families", "features.exclude")


def _settings(config: dict[str, Any]) -> dict[str, Any]:
    sections = {name: value for name, value in config.items() if isinstance(value, dict)}
    return config | {f"{name}.{key}": value for name, section in sections.items() for key, value in section.items()}


def changed_setting(recorded: dict[str, Any], config: Config, prefixes: Sequence[str]) -> str | None:
    """Describe the first setting that differs between an output's recorded config and this one, or return None.

    Only the settings whose dotted keys start with one of `prefixes` are compared.
    """
    # What an earlier release did not record was at its default.
    recorded = recorded | {"trend": TrendSettings().model_dump(mode="json") | recorded.get("trend", {})}
    then, now = _settings(recorded), _settings(config.recorded())
    # A grouper is known by its contents, so that its file can move with the workspace.
    for key in sorted(then.keys() & now.keys()):
        if key.startswith(tuple(prefixes)) and key != "features.groupers" and then[key] != now[key]:
            return f"{key} = {then[key]}, and the config has {now[key]}"
    return None


def changed_features(
    manifest: MatrixManifest, config: Config, prefixes: Sequence[str] = SHAPE_THE_MATRICES
) -> str | None:
    """Name a setting or grouper that has changed since some matrices were built, if one has."""
    if changed := changed_setting(manifest.config, config, prefixes):
        return changed
    then, now = manifest.meaning.catalogue[0], config.spec(None).catalogue.identity[0]
    if differing := sorted({each.split()[0] for each in set(then) ^ set(now)}):
        return f"another map for {', '.join(differing)} than features.groupers now gives"
    return None


def current_matrices(config: Config, workspace: Workspace, renewal_setting: str) -> Matrices:
    """Open the matrices, refusing them unless they are what this config and these records would give.

    `renewal_setting` is the key of the renewal date that matters to the calling job.
    """
    matrices = open_matrices(workspace)
    manifest = matrices.manifest
    if changed := changed_features(manifest, config, (*SHAPE_THE_MATRICES, renewal_setting)):
        raise InputError(
            f"The matrices were built with {changed}. "
            "Rerun `claimsmith build-features`, or give both jobs the same setting."
        )
    records = find_records(workspace, config.features.ldm_version)
    if records is not None and records.load.id != manifest.load_id:
        raise InputError(
            f"The matrices come from version {manifest.ldm_version} of the records, and version {records.version} "
            "holds another load. Rerun `claimsmith build-features`."
        )
    return matrices


def quoted_matrices(workspace: Workspace, quotes: StoredQuotes) -> Matrices:
    """Open the matrices that the quotes were made from, refusing if they have been rebuilt since."""
    matrices = open_matrices(workspace).with_vocabulary(quotes.manifest.vocabulary_id)
    if matrices is None or matrices.manifest.build_id != quotes.manifest.build_id:
        raise InputError("The matrices have been rebuilt since the quotes were made. Rerun `claimsmith quote`.")
    return matrices


def records_behind(spark: SparkSession | None, workspace: Workspace, matrices: Matrices) -> Records:
    """Open the version of the records that the matrices were built from.

    Once that is vacuumed, the latest is used if it has the same load.
    """
    records, version = open_records(workspace), matrices.manifest.ldm_version
    if version != records.version and version in versions(workspace):
        then = open_records(workspace, version)
        records = records if None in then.data_files(spark).values() else then
    if records.load.id != matrices.manifest.load_id:
        raise InputError(f"Version {version} of the records is gone. Rerun `claimsmith build-features`.")
    return records


def load_report_behind(workspace: Workspace, matrices: Matrices) -> dict[str, Any] | None:
    """Read the report of the load that the matrices came from, or return None if it is no longer stored."""
    manifest = workspace / "load" / MANIFEST
    same_load = manifest.exists() and read_json(manifest)["load_id"] == matrices.manifest.load_id
    return read_json(workspace / "load" / "report.json") if same_load else None


def stored_manifest(workspace: Workspace, name: str) -> dict[str, Any]:
    """Read an output's manifest, which is empty if the output has not been written."""
    file = workspace / name / MANIFEST
    return read_json(file) if file.exists() else {}


def matrices_are_current(config: Config, workspace: Workspace, champion: Champion | None) -> bool:
    """Say whether the matrices come from today's records and settings, and the champion can score them."""
    if not stored_manifest(workspace, "matrices"):
        return False
    matrices, records = open_matrices(workspace), open_records(workspace, config.features.ldm_version)
    return (
        matrices.manifest.load_id == records.load.id
        and (matrices.manifest.format_version > 1 or config.trend.is_trends_only)
        and not changed_between(records.path, matrices.manifest.ldm_version, records.version)
        and not changed_features(matrices.manifest, config, _SHAPE_A_BUILD)
        and (not champion or matrices.with_vocabulary(champion.model.trained_on.vocabulary_id) is not None)
    )


def backtest_is_current(config: Config, workspace: Workspace, build_id: str) -> bool:
    """Say whether a model has been trained on this build, with today's settings and factor tables."""
    trained = stored_manifest(workspace, "backtest")
    settings = ["train.", *_ACTUARIAL_NUMBERS]
    settings += [f"trend.{name}" for name in TrendSettings.model_fields if name not in ("medical", "pharmacy")]
    return (
        trained.get("build_id") == build_id
        and trained["factors"] == factors_digest(given_factors(config.actuarial))
        and not changed_setting(trained["config"], config, settings)
    )


def quotes_are_current(config: Config, workspace: Workspace, build_id: str, champion: Champion) -> bool:
    """Say whether the quotes are the champion's, on this build, with today's settings."""
    if not stored_manifest(workspace, "quotes"):
        return False
    quoted, given = open_quotes(workspace).manifest, given_factors(config.actuarial)
    if quoted.factors is None:
        # Quotes of format 1 used the tables that their model was trained with, and no benefit table reached its price.
        same_tables = "benefit" not in given and rating_of(champion.model).follows(config.actuarial, given)
    else:
        same_tables = quoted.factors == factors_digest(given)
    return (
        quoted.build_id == build_id
        and quoted.model.run_id == champion.registered.run_id
        and same_tables
        and quoted.overrides == overrides_digest(config.quote.overrides)
        and quoted.premium_terms == config.premium_request().digest
        and not changed_setting(quoted.config, config, ["quote.", "trend.", *_ACTUARIAL_NUMBERS])
    )


def scores_are_current(config: Config, workspace: Workspace, name: str, champion: TaskChampion) -> bool:
    """Say whether a task's scores are its champion's, on today's records, for the config's task and date."""
    task, file = config.task(name), task_home(workspace, name) / "scores.parquet"
    if not file.exists():
        return False
    made_from, records = scores_origin(file), open_records(workspace, task.features_over(config.features).ldm_version)
    return (
        made_from["model"]["run_id"] == champion.registered.run_id
        and made_from["load_id"] == records.load.id
        and not changed_between(records.path, made_from["ldm_version"], records.version)
        and made_from["score_date"] == str(task.score_date or config.data_range(records).as_of)
        and champion.model.trained_on.definition == task.definition()
    )
