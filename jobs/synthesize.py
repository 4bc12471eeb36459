"""The `synthesize` job, which generates a book of business and a config that points at it."""

import shutil
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from jobs import commands
from jobs.launch import launch
from runtime.demo_folder import claim_folder
from runtime.errors import InputError
from runtime.folders import replacing
from runtime.progress import say, step
from synthetic import write_book, write_drug_names
from synthetic.book import EARLIEST_AS_OF
from synthetic.renewal_files import RENEWAL_FILES
from synthetic.timeline import DEFAULT_AS_OF, DEFAULT_MONTHS, FIRST_MONTH, LAST_DATE, month_number

_MARK = "# A generated book"
_CONFIG = """\
{mark} of {members} members, seed {seed}{weather}. Results on it are synthetic.
# Every setting is described in docs/config.md.
source:
  path: dump
  mode: replace    # each generated book is a world of its own, not a later snapshot of the last
workspace: work
features:
  groupers:
    custom: {{DRUG: {{path: drugs.csv, system: NDC}}}}    # names for the book's drug codes
"""
_RENEWALS = """\
quote:
  overrides: overrides.csv
premium:
  plans: plans.csv
  default_plan: PPO 1500
  preventive_pmpm: 20
  rates: rates.csv
  rebates: 0.0
  admin_pmpm: 40
  commission: 0.04
  tax: 0.02
  margin: 0.03
  max_increase: null
stop_loss: {specific: [50000, 100000], aggregate: 1.25}
"""


def synthesize(
    folder: Path,
    members: int,
    seed: int,
    *,
    versions: bool = False,
    cuts: Sequence[str] = (),
    clip_spans: bool = False,
    strays: int = 0,
    data_source: str | None = None,
    weather: str | None = None,
    renewals: bool = True,
) -> Path:
    """Write a generated book and its config to `folder`, and return the config's path.

    Each of `cuts` is `edge=date`, as for `--cut`. Without `renewals`, the book has no plans, rates, funding or
    overrides. The other options are those of `write_book`.
    """
    cut = _read_cuts(cuts)
    as_of, months = _snapshot_for(cut)
    config, dump = folder / "claimsmith.yaml", folder / "dump"
    claim_folder(config, _MARK, [dump.name, "drugs.csv", *RENEWAL_FILES])
    with step(f"Generate {members:,} members"), replacing(dump) as new_dump, TemporaryDirectory() as beside:
        try:
            book = write_book(
                new_dump,
                members,
                seed,
                as_of=as_of,
                months=months,
                versions=versions,
                cut=cut,
                clip_spans=clip_spans,
                strays=strays,
                data_source=data_source,
                weather=weather,
                renewals=Path(beside) if renewals else None,
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        named = f", weather {weather}" if weather else ""
        config.write_text(_CONFIG.format(mark=_MARK, members=members, seed=seed, weather=named) + _RENEWALS * renewals)
        for file in Path(beside).iterdir():
            shutil.copyfile(file, folder / file.name)
        write_drug_names(folder / "drugs.csv")
    say(f"  {book.members:,} members in {book.groups:,} groups, {book.claim_lines:,} claim lines: {config}")
    return config


def _read_cuts(cuts: Sequence[str]) -> dict[str, date]:
    edges = {}
    for text in cuts:
        key, _, day = map(str.strip, text.partition("="))
        if key in edges:
            raise InputError(f"--cut: {key} is given twice.")
        try:
            edges[key] = date.fromisoformat(day)
        except ValueError:
            raise InputError(f"--cut: expected an edge and a date, such as paid_to=2024-06-30, got {text!r}.") from None
    return edges


def _snapshot_for(cut: Mapping[str, date]) -> tuple[date, int]:
    """Choose the day that the dump is made, which is the last that it covers, and how many months it looks back."""
    as_of = max([cut.get("paid_to", DEFAULT_AS_OF), *(day for key, day in cut.items() if key.endswith("_to"))])
    if not EARLIEST_AS_OF <= as_of <= LAST_DATE:
        raise InputError(f"--cut: the dump would end on {as_of}. It can end from {EARLIEST_AS_OF} to {LAST_DATE}.")
    return as_of, min(DEFAULT_MONTHS, month_number(as_of + timedelta(days=1)) - FIRST_MONTH)


if __name__ == "__main__":
    launch(commands.app, "synthesize", synthesize)
