"""The premiums and the stop-loss on disk, beside the quotes."""

import pandas as pd
import pyarrow as pa
from upath import UPath

from pricing.premium.results import Premiums
from runtime.errors import InputError
from runtime.storage import read_parquet, write_csv, write_parquet

CLAIMANTS = "large_claimants.csv"
"""The one file here that has member ids."""
_FILES = {"premiums": "plans", "renewal_rates": "tiers", "alternatives": "alternatives", "stop_loss": "stop_loss"}
_RATIOS = ("required_increase", "capped_increase", "loss_ratio", "change", "claimants", "aggregate_chance")


def write_premiums(folder: UPath, premiums: Premiums) -> None:
    """Write each table that the settings ask for, as CSV and, with its ids as they were given, as parquet."""
    for name, attribute in _FILES.items():
        if len((table := getattr(premiums, attribute)).columns):
            write_csv(
                folder / f"{name}.csv", table.drop(columns="leverage", errors="ignore").round(dict.fromkeys(_RATIOS, 4))
            )
            write_parquet(folder / f"{name}.parquet", pa.Table.from_pandas(table, preserve_index=False))
    if premiums.review_threshold:
        write_csv(folder / CLAIMANTS, premiums.claimants)


def read_premiums(folder: UPath, name: str) -> pd.DataFrame:
    """Read one of the tables back, unrounded."""
    if name not in _FILES:
        raise InputError(f'There is no table "{name}". Expected one of {", ".join(_FILES)}.')
    if not (file := folder / f"{name}.parquet").exists():
        raise InputError(f"{file}: not there. Give the settings that it needs (docs/premiums.md), and quote again.")
    return read_parquet(file).to_pandas()
