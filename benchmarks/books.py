"""The generated books that speed and memory are measured on."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from jobs.synthesize import synthesize

# Every group is quoted, as in the paper's figure, and not only those that are due.
EVERYONE = ("quote.renewal_date=2025-01-01",)
_SEED = 1


def book(folder: Path, members: int, cuts: Sequence[str] = ()) -> Path:
    """Return the config of a generated book, writing the book unless it is already there."""
    conf = folder / "-".join(["book", str(members), *(cut.replace("=", "-") for cut in cuts)]) / "claimsmith.yaml"
    if conf.is_file() and (conf.parent / "dump").is_dir():
        return conf
    return synthesize(conf.parent, members, _SEED, cuts=cuts, renewals=False)


def cleared(folder: Path) -> Path:
    """Delete a folder if it is there, and return its path."""
    if folder.exists():
        shutil.rmtree(folder)
    return folder
