"""The quotes on disk."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa
from pydantic import BaseModel, ConfigDict
from upath import UPath

from pricing.premium.files import write_premiums
from pricing.quote.actions import actions_table
from pricing.quote.columns import as_published
from pricing.quote.make import Quotes
from pricing.quote.workbook.sheets import workbook_sheets
from runtime.errors import InputError
from runtime.reports.workbook import write_workbook
from runtime.storage import read_parquet, write_csv, write_json, write_parquet
from runtime.workspace import Workspace
from training.registry import Registered

FORMAT_VERSION = 2


def write_quotes(folder: UPath, quotes: Quotes) -> None:
    folder.mkdir()
    for name in ("members", "groups", "drivers"):
        write_parquet(folder / f"{name}.parquet", pa.Table.from_pandas(getattr(quotes, name), preserve_index=False))
    shown = as_published(quotes.groups)
    write_csv(folder / "groups.csv", shown)
    write_csv(folder / "actions.csv", actions_table(quotes.groups))
    write_csv(folder / "drivers.csv", quotes.drivers)
    if quotes.exhibit is not None:
        write_csv(folder / "exhibit.csv", quotes.exhibit.as_published(quotes.groups))
    if quotes.premiums:
        write_premiums(folder, quotes.premiums)
    write_json(folder / "reconciliation.json", quotes.reconciliation)
    write_workbook(folder / "groups.xlsx", workbook_sheets(quotes))


class QuotesManifest(BaseModel):
    """The contents of `quotes/_manifest.json`: the model, matrices and config that the quotes came from."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    model: Registered
    ldm_version: int
    load_id: str
    build_id: str
    vocabulary_id: str
    as_of: date
    config: dict[str, Any]
    trend: dict[str, float]
    joiner_share: float
    factors: str | None = None
    """The hash of the user's factor tables. Format 1 lacks it, and the fields after it."""
    basis: dict[str, Any] | None = None
    drift: dict[str, dict[str, float]] | None = None
    notes: list[str] = []
    premium_terms: str | None = None
    """The hash of the `premium` and `stop_loss` settings and their tables, if there were any."""
    overrides: str | None = None
    """The hash of the underwriter's overrides."""


@dataclass(frozen=True)
class StoredQuotes:
    """A folder of written quotes, and its manifest."""

    folder: UPath
    manifest: QuotesManifest

    def groups(self) -> pd.DataFrame:
        """Read the quoted groups, unrounded and with their ids as they were given.

        The CSV alters ids that look like formulas, so this reads the Parquet file.
        """
        return read_parquet(self.folder / "groups.parquet").to_pandas()

    def drivers(self, group: str | None = None) -> pd.DataFrame:
        """Read the drivers of every group, or of one, which must be among the quotes."""
        drivers = read_parquet(self.folder / "drivers.parquet").to_pandas()
        if group is None:
            return drivers
        if group not in set(self.groups().group_id):
            raise InputError(f'The group "{group}" is not among the quotes. See {self.folder / "groups.csv"}.')
        return drivers[drivers.group_id == group].reset_index(drop=True)


def open_quotes(workspace: Workspace, name: str = "quotes") -> StoredQuotes:
    manifest = workspace.manifest(name, written_by="quote", newest_format=FORMAT_VERSION)
    return StoredQuotes(workspace / name, QuotesManifest.model_validate(manifest))
