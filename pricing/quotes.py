"""A price for each group that is up for renewal."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from upath import UPath

from features.matrices import as_csr
from runtime.errors import InputError
from runtime.parcels import PARCEL_SCHEMA, Parcel, collect, map_tasks, pack
from training import PricingModel

FORMAT_VERSION = 1
_ROWS_A_BATCH = 20_000
# The columns of groups.csv, and their decimal places.
_COLUMNS = {
    **dict.fromkeys(["group_id", "group_name", "renewal_date"], 0),
    **dict.fromkeys(["predicted_pmpm", "low_pmpm", "high_pmpm", "actuarial_pmpm", "carrier_pmpm"], 2),
    "predicted_trend": 4,
    "concession_chance": 3,
    "members": 0,
    "member_months": 4,
    "allowed": 2,
    "experience_pmpm": 2,
    "experience_rate_pmpm": 2,
    "manual_rate_pmpm": 2,
    "credibility": 3,
}


@dataclass(frozen=True)
class Quotes:
    members: pd.DataFrame
    groups: pd.DataFrame


def require_same_vocabulary(model: PricingModel, matrices_vocabulary: str, model_uri: str) -> None:
    """LightGBM scores by position, so another vocabulary would give prices that look right and are not."""
    if model.origin["vocabulary_id"] != matrices_vocabulary:
        raise InputError(
            f"The matrices were built with vocabulary {matrices_vocabulary}, and {model_uri} was trained on "
            f"{model.origin['vocabulary_id']}. Run `claimsmith train` on these matrices."
        )


def score_members(spark: SparkSession, model: PricingModel, files: list[UPath]) -> pd.DataFrame:
    member_model = model.member

    def score(file: UPath) -> Iterator[Parcel]:
        with file.open("rb") as stream:
            for rows in pq.ParquetFile(stream).iter_batches(_ROWS_A_BATCH, use_threads=False):
                predicted = member_model.predict(as_csr(rows, member_model.width), threads=1)
                details = pa.table(rows).drop_columns(["indices", "values"])
                yield Parcel("members", details.append_column("predicted_pmpm", pa.array(predicted)))

    scored = collect(map_tasks(spark, files, lambda file: pack(score(file)), PARCEL_SCHEMA), "members")
    members = pa.concat_tables(parcel.table for parcel in scored).to_pandas()
    return members.sort_values(["group_id", "member_id"], ignore_index=True)


def as_quotes(members: pd.DataFrame, forecasts: pd.DataFrame) -> Quotes:
    experience = forecasts.experience_pmpm
    groups = forecasts.assign(predicted_trend=forecasts.predicted_pmpm / experience.where(experience > 0))[
        list(_COLUMNS)
    ]
    scale = members.group_id.map(forecasts.set_index("group_id").member_scale)
    members = members[["member_id", "group_id", "slice_date"]].assign(predicted_pmpm=members.predicted_pmpm * scale)
    return Quotes(members, groups.round({name: places for name, places in _COLUMNS.items() if places}))
