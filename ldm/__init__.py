"""Dumps to patient records: layouts, checks and the Delta table."""

from ldm.loading import load_dump
from ldm.settings import SourceSettings
from ldm.store import Records, open_records

__all__ = ["Records", "SourceSettings", "load_dump", "open_records"]
