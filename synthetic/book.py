"""The writing of one snapshot of a book, a block of groups at a time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from synthetic.accounts import draw_accounts
from synthetic.blocks import Block, draw_blocks
from synthetic.carrier import BLACKOUT_MONTHS, EXPERIENCE_MONTHS, Carrier
from synthetic.csv_files import append_rows
from synthetic.cuts import TABLES, plan_cuts
from synthetic.feed import GROUPS_FILE, Feed, FeedWriter
from synthetic.groups import FEWEST_MEMBERS
from synthetic.member_years import MemberYears
from synthetic.people import draw_population
from synthetic.randomness import Purpose
from synthetic.renewal_files import RENEWAL_FILES, write_overrides, write_plans, write_rates
from synthetic.special_cases import with_special_cases, write_new_group
from synthetic.timeline import (
    DEFAULT_AS_OF,
    DEFAULT_MONTHS,
    FIRST_DATE,
    FIRST_MONTH,
    LAST_DATE,
    LAST_MONTH,
    Snapshot,
    first_date,
    month_number,
)
from synthetic.truth import TRUTH_MONTHS, Oracle, group_months
from synthetic.tuva import TuvaTables
from synthetic.weather import find_weather
from synthetic.world import live, load_model

TRUTH_FILE = "group_months.csv"
MEMBER_TRUTH_FILE = "member_years.csv"
# How far before the month of `as_of` the experience period of the very next renewal begins.
RATING_LOOK_BACK_MONTHS = EXPERIENCE_MONTHS + BLACKOUT_MONTHS - 1
EARLIEST_AS_OF = first_date(FIRST_MONTH + RATING_LOOK_BACK_MONTHS)


@dataclass(frozen=True)
class BookSummary:
    """The counts and total cost of a written snapshot."""

    members: int
    groups: int
    claim_lines: int  # medical and pharmacy rows, reversals and versions included
    allowed: float  # dollars on all rows: net of reversals, with capitation and any superseded or denied bills


def write_book(
    folder: Path,
    members: int,
    seed: int,
    *,
    as_of: date = DEFAULT_AS_OF,
    months: int = DEFAULT_MONTHS,
    truth: Path | None = None,
    versions: bool = False,
    cut: Mapping[str, date] | None = None,
    clip_spans: bool = False,
    strays: int = 0,
    data_source: str | None = None,
    weather: str | None = None,
    renewals: Path | None = None,
) -> BookSummary:
    """Write a Tuva dump of the `months` months that end on `as_of`, as a carrier would send it that day.

    The calm book depends only on `members` (the people in the default snapshot) and `seed`. With `truth`, each
    group's and member's actual and expected cost in the following months goes to that folder. Nothing is overwritten.

    With `versions`, some medical claims are replaced, voided, denied or pended on the way to the same cost.
    `cut` moves the dump's edges, by keys such as `paid_to` or `medical_claim.served_to`. `clip_spans` trims coverage
    to its cut, and `strays` lets that many rows from outside into each of the medical and pharmacy tables.
    `data_source` adds a column of that name to every table.

    `weather`, one of `synthetic.weather.WEATHERS`, changes one thing about the book and leaves the rest as it was.

    With `renewals`, the plans, current rates and an underwriter's overrides go to that folder, and the groups table
    has `funding` and `employees`. The carrier's figures for one group are then off, one small group is sure to be
    insured, and a new group's census is added. The summary and the truth leave that group out.
    """
    _check_numbers(members, seed, months, strays)
    _check_name(data_source)
    snapshot = _check_dates(as_of, months, with_truth=truth is not None)
    feed = Feed(snapshot, plan_cuts(cut or {}, snapshot), versions, clip_spans, strays, data_source)
    _check_folders(folder, truth, renewals)
    drawn = draw_blocks(members, seed, find_weather(weather))
    blocks = [_write_block(folder, block, feed, truth, renewals) for block in drawn]
    if renewals is not None:
        write_plans(renewals)
        write_new_group(folder, feed, members, seed)
    return BookSummary(
        members=sum(block.members for block in blocks),
        groups=sum(block.groups for block in blocks),
        claim_lines=sum(block.claim_lines for block in blocks),
        allowed=round(sum(block.allowed for block in blocks), 2),
    )


def _write_block(folder: Path, block: Block, feed: Feed, truth: Path | None, renewals: Path | None) -> BookSummary:
    model, snapshot, streams = load_model(), feed.snapshot, block.streams
    population = draw_population(streams.open(Purpose.PEOPLE), block.groups, retirees=block.retirees)
    insured = population.insured()
    tables = TuvaTables(model, insured, streams.block, versions=feed.versions, payer_type=block.payer_type)
    writer = FeedWriter(folder, feed, tables, streams)
    carrier, last_year = Carrier(insured, snapshot), Carrier(insured, snapshot, years_ago=1)

    first = min(feed.first_month, snapshot.last_month - RATING_LOOK_BACK_MONTHS)
    last = snapshot.last_month + (TRUTH_MONTHS if truth else 0)
    months = live(model, streams, population, block.market, first, last, versions=feed.versions)
    for month in months:
        carrier.observe(month)
        if renewals is not None:
            last_year.observe(month)
        if month.number >= feed.first_month:
            writer.write_month(month)
        if month.number == snapshot.last_month:
            break
    ratings, accounts = carrier.rate(), None
    if renewals is not None:
        accounts = draw_accounts(streams, insured, ratings, snapshot.last_day)
        write_rates(renewals, streams, block.groups, accounts, last_year.rate())
        if streams.block == 0:
            accounts, ratings, others = with_special_cases(accounts, ratings)
            write_overrides(renewals, block.groups, ratings, others)
    writer.finish(ratings, accounts)

    if truth is not None:
        oracle = Oracle(model, insured, block.market, now=month)
        member_years = MemberYears(insured, tables.person_ids, snapshot.last_day)
        for outcome in map(oracle.compare, months):
            append_rows(truth / TRUTH_FILE, group_months(insured, outcome))
            member_years.add(outcome)
        append_rows(truth / MEMBER_TRUTH_FILE, member_years.rows())
    return BookSummary(len(writer.members), writer.groups, writer.claim_lines, float(writer.allowed))


def _check_numbers(members: int, seed: int, months: int, strays: int) -> None:
    for name, value, least in (
        ("members", members, FEWEST_MEMBERS),
        ("seed", seed, 0),
        ("months", months, 1),
        ("strays", strays, 0),
    ):
        if isinstance(value, bool) or not isinstance(value, int) or value < least:
            raise ValueError(f"{name}: expected a whole number of at least {least}, got {value!r}.")


def _check_name(data_source: str | None) -> None:
    # The files are written without quotes.
    if data_source is not None and not (isinstance(data_source, str) and re.fullmatch(r"\w[\w .&-]*", data_source)):
        raise ValueError(f"data_source: expected a name of letters, digits, spaces and . & - _, got {data_source!r}.")


def _check_dates(as_of: date, months: int, *, with_truth: bool) -> Snapshot:
    if not isinstance(as_of, date) or isinstance(as_of, datetime):
        raise ValueError(f"as_of: expected a date, got {as_of!r}.")
    earliest = month_number(EARLIEST_AS_OF)
    latest = LAST_MONTH - (TRUTH_MONTHS if with_truth else 0)
    if not earliest <= month_number(as_of) <= latest:
        reason = f" to leave {TRUTH_MONTHS} months for the truth" if with_truth else ""
        raise ValueError(f"as_of: expected a date from {_name(earliest)} to {_name(latest)}{reason}, got {as_of}.")
    if months > month_number(as_of) - FIRST_MONTH + 1 or Snapshot.ending(as_of, months).start < FIRST_DATE:
        raise ValueError(
            f"months: {months} months ending on {as_of} start before the book does. "
            f"It runs from {FIRST_DATE} to {LAST_DATE}; ask for fewer months or a later as_of."
        )
    return Snapshot.ending(as_of, months)


def _check_folders(folder: Path, truth: Path | None, renewals: Path | None) -> None:
    outputs = [folder / name for name in (*TABLES, GROUPS_FILE)]
    if renewals is not None:
        outputs += [renewals / name for name in RENEWAL_FILES]
    if truth is not None:
        if truth.resolve().is_relative_to(folder.resolve()):
            raise ValueError(f"truth: {truth} is inside the dump {folder}, where a model could see it. Move it out.")
        outputs += [truth / TRUTH_FILE, truth / MEMBER_TRUTH_FILE]
    for path in outputs:
        if path.exists():
            raise ValueError(f"{path} already exists. Remove it, or write the book to another folder.")
        for parent in path.parents:
            if parent.is_file():
                raise ValueError(f"{parent}: expected a folder, found a file.")


def _name(month: int) -> str:
    return f"{first_date(month):%Y-%m}"
