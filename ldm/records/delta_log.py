"""A reader of Delta's transaction log that needs no Spark.

Spark takes many seconds to answer its first question about the log.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

from upath import UPath

from runtime.storage import locate


@dataclass(frozen=True)
class TableState:
    """The data files of one version of a table."""

    version: int
    files: dict[str, dict[str, Any] | None]
    """Each file's path as the log spells it, and its deletion vector if it has one."""
    plain: bool
    """Whether the files hold just the version's rows and columns, so that any parquet reader will do."""
    writer_version: int
    metadata: dict[str, Any]
    """The latest `metaData` action, which has the table's columns and properties."""


def commits(table: UPath) -> list[int]:
    """List the versions that have a commit file in the table's log, oldest first."""
    log = table / "_delta_log"
    log.fs.invalidate_cache(log.path)
    names = [file.name for file in log.iterdir()] if log.exists() else []
    return sorted(int(name[:20]) for name in names if re.fullmatch(r"\d{20}\.json", name))


def actions(table: UPath, version: int) -> Iterator[dict[str, Any]]:
    """Yield the actions of one commit, such as `add`, `remove` and `commitInfo`."""
    with (table / "_delta_log" / f"{version:020}.json").open("rb") as lines:
        yield from (json.loads(line) for line in lines if line.strip())


def commit_info(table: UPath, version: int) -> dict[str, Any]:
    """Read what a commit says of itself, such as its `operation` and `userMetadata`."""
    return next((action["commitInfo"] for action in actions(table, version) if "commitInfo" in action), {})


def file_path(table: UPath, uri: str) -> UPath:
    """Locate a file that Delta names by a URI, whether whole or relative to the table."""
    path = unquote(re.sub("^file:/+", "/", uri))
    return locate(path) if path.startswith("/") or "://" in path else table / path


def replay(table: UPath) -> Iterator[TableState]:
    """Yield each version's state, oldest first, for as long as the commits run unbroken from the first."""
    files: dict[str, dict[str, Any] | None] = {}
    needs_features, writer_version, metadata = False, 0, dict[str, Any]()
    for expected, version in enumerate(commits(table)):
        if version != expected:
            return
        added, removed = {}, set()
        for action in actions(table, version):
            if "add" in action:
                added[action["add"]["path"]] = action["add"].get("deletionVector")
            elif "remove" in action:
                removed.add(action["remove"]["path"])
            elif "protocol" in action:
                needs_features = action["protocol"]["minReaderVersion"] > 1
                writer_version = action["protocol"]["minWriterVersion"]
            elif "metaData" in action:
                metadata = action["metaData"]
        # A file whose deletion vector changes is both removed and added, in either order.
        files = {path: vector for path, vector in files.items() if path not in removed} | added
        yield TableState(
            version, files, not (needs_features or metadata.get("partitionColumns")), writer_version, metadata
        )


def plain_files(table: UPath, version: int) -> list[str] | None:
    """List a version's data files by replaying the log.

    The result is None where only Delta can read the version: early commits are gone, or its files are not plain.
    """
    state = next((state for state in replay(table) if state.version == version), None)
    return sorted(str(file_path(table, uri)) for uri in state.files) if state and state.plain else None


def earlier_with_same_files(table: UPath, version: int) -> list[int]:
    """List the earlier versions that have just this version's files. None is found if early commits are gone."""
    files = next((state.files for state in replay(table) if state.version == version), None)
    return [state.version for state in replay(table) if state.version < version and state.files == files]


def changed_between(table: UPath, earlier: int, later: int) -> bool:
    """Say whether the rows may differ between two versions.

    Compaction adds versions, and changes no row.
    """
    between = range(earlier + 1, later + 1)
    if later < earlier or not set(between) <= set(commits(table)):
        return True
    files = (action.get("add") or action.get("remove") for number in between for action in actions(table, number))
    return any(file["dataChange"] for file in files if file)
