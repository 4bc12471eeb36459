"""A price for each group that is up for renewal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import lightgbm
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from upath import UPath

from features.matrices import as_csr
from runtime.errors import InputError
from runtime.parcels import PARCEL_SCHEMA, Parcel, collect, map_tasks, pack
from training import PricingModel
from training.model import predict_members

FORMAT_VERSION = 1
_ROWS_A_BATCH = 20_000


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
    trees = model.member.model_to_string()

    def score(file: UPath) -> Iterator[Parcel]:
        booster = lightgbm.Booster(model_str=trees)
        with file.open("rb") as stream:
            for rows in pq.ParquetFile(stream).iter_batches(_ROWS_A_BATCH, use_threads=False):
                predicted = predict_members(booster, as_csr(rows, booster.num_feature()), threads=1)
                details = pa.table(rows).drop_columns(["indices", "values"])
                yield Parcel("members", details.append_column("predicted_pmpm", pa.array(predicted)))

    scored = collect(map_tasks(spark, files, lambda file: pack(score(file)), PARCEL_SCHEMA), "members")
    members = pa.concat_tables(parcel.table for parcel in scored).to_pandas()
    return members.sort_values(["group_id", "member_id"], ignore_index=True)


def price_groups(model: PricingModel, members: pd.DataFrame, groups: pd.DataFrame) -> Quotes:
    priced = model.predict_groups(members, groups).join(groups.set_index("group_id")).reset_index()
    experience_pmpm = priced.allowed / priced.member_months.where(priced.member_months > 0)
    columns: dict[str, Any] = {
        "group_id": priced.group_id,
        "group_name": priced.group_name,
        "renewal_date": priced.renewal_date,
        "predicted_pmpm": priced.predicted_pmpm.round(2),
        "predicted_trend": (priced.predicted_pmpm / experience_pmpm.where(experience_pmpm > 0)).round(4),
        "members": priced.members,
        "member_months": priced.member_months.round(4),
        "allowed": priced.allowed,
        "experience_pmpm": experience_pmpm.round(2),
    }
    return Quotes(members[["member_id", "group_id", "slice_date", "predicted_pmpm"]], pd.DataFrame(columns))
