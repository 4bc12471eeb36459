"""The cases that every renewal season has: a small insured group, one whose figures are off, and a new one."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from synthetic.accounts import INSURED, LEVEL_FUNDED, Accounts, draw_accounts
from synthetic.arrays import Ints
from synthetic.carrier import BLACKOUT_MONTHS, Carrier, Ratings
from synthetic.csv_files import append_rows
from synthetic.extra_groups import FIRST_EXTRA_BLOCK
from synthetic.feed import GROUPS_FILE, Feed
from synthetic.groups import FEWEST_MEMBERS, draw_groups
from synthetic.people import draw_population
from synthetic.randomness import Purpose, Streams
from synthetic.timeline import LAST_MONTH, first_day
from synthetic.tuva import TuvaTables
from synthetic.world import load_model

NEW_GROUP, NEW_BLOCK = 80_001, FIRST_EXTRA_BLOCK - 1
_NEW_SHARE, _NEW_MOST = 0.02, 200
_SMALL_IN_EVERY_STATE = 50
# The carrier counts a division that the dump leaves out.
_MISSING_DIVISION = 1.12
_FEWEST_RATED = 4


def with_special_cases(accounts: Accounts, ratings: Ratings) -> tuple[Accounts, Ratings, Ints]:
    """Make the smallest group that is up for renewal insured, and overstate the carrier's figures for a middling one.

    Also returns the other underwritten groups that are up for renewal, largest first.
    """
    rated = np.flatnonzero(ratings.rated & (ratings.allowed_cents > 0))
    rated = rated[np.argsort(-accounts.employees[rated], kind="stable")]
    if len(rated) < _FEWEST_RATED:
        return accounts, ratings, rated[:0]
    if accounts.employees[rated[-1]] <= _SMALL_IN_EVERY_STATE:
        accounts = replace(
            accounts, funding=np.where(np.arange(len(ratings.rated)) == rated[-1], INSURED, accounts.funding)
        )
    others = rated[accounts.underwritten[rated]]
    off = others[len(others) // 2 :][:1]
    scale = np.where(np.isin(np.arange(len(ratings.rated)), off), _MISSING_DIVISION, 1)
    overstated = replace(
        ratings,
        members=np.ceil(ratings.members * scale).astype(np.int64),
        member_months=ratings.member_months * scale,
        allowed_cents=np.rint(ratings.allowed_cents * scale).astype(np.int64),
    )
    return accounts, overstated, others[~np.isin(others, off)]


def write_new_group(folder: Path, feed: Feed, book_members: int, seed: int) -> None:
    """Add a group whose cover starts in a few months: its census, and its row in the groups table.

    A dump whose eligibility stops short of today, or is trimmed to it, has no room for one.
    """
    snapshot, cut, streams = feed.snapshot, feed.cuts["eligibility"], Streams(seed, NEW_BLOCK)
    month = snapshot.last_month + BLACKOUT_MONTHS
    size = min(round(_NEW_SHARE * book_members), _NEW_MOST)
    if size < FEWEST_MEMBERS or feed.clip_spans or cut.served_to < snapshot.last_day or month > LAST_MONTH:
        return
    start, groups = first_day(month), draw_groups(streams.open(Purpose.GROUPS), size, 1)
    groups = replace(
        groups, number=np.array([NEW_GROUP]), renewal_month=np.array([month % 12]), start_day=np.array([start])
    )
    population = draw_population(streams.open(Purpose.PEOPLE), groups).insured()
    tables = TuvaTables(load_model(), population, NEW_BLOCK, versions=False, payer_type="commercial")
    census = tables.eligibility(replace(cut, served_from=start, served_to=start), snapshot.last_day, clipped=False)
    census = census.filter(pc.less_equal(census["birth_date"], pa.scalar(snapshot.as_of)))
    ratings = Carrier(population, snapshot).rate()
    accounts = replace(draw_accounts(streams, population, ratings, start), funding=np.array([LEVEL_FUNDED]))
    append_rows(folder / "eligibility" / f"part-{NEW_BLOCK:05d}.csv", feed.with_source(census))
    append_rows(folder / GROUPS_FILE, feed.with_source(tables.groups(ratings, start, accounts)))
