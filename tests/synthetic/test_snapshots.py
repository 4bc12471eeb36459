from datetime import date, datetime

import pandas as pd
import pytest

from synthetic import write_book


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def same_rows(left, right):
    return len(left) > 0 and left.reset_index(drop=True).equals(right.reset_index(drop=True))


@pytest.fixture(scope="module")
def later_book(write):
    """The small book, six months on, and starting part way through a deductible year."""
    return write(2_000, 7, as_of=date(2025, 2, 28), months=10)


def test_a_seed_fixes_every_byte_with_or_without_the_truth(write):
    first = contents(write(60, 3, months=2).folder)
    assert first == contents(write(60, 3, months=2, with_truth=True).folder)
    assert first != contents(write(60, 4, months=2).folder)


@pytest.mark.parametrize(
    ("name", "served", "known"),
    [
        ("medical_claim", "claim_start_date", "paid_date"),
        ("pharmacy_claim", "dispensing_date", "paid_date"),
        ("capitation", "month", "paid_date"),
        ("lab_result", "result_datetime", "result_datetime"),
    ],
)
def test_snapshots_agree_where_they_overlap(small_book, later_book, name, served, known):
    early, late = small_book.table(name), later_book.table(name)
    assert same_rows(early[early[served] >= "2024-05-01"], late[late[known] < "2024-09-01"])


def test_a_later_snapshot_only_closes_spans_and_adds_joiners(small_book, later_book):
    early, late = (book.table("eligibility").drop(columns="death_date") for book in (small_book, later_book))
    as_known = late[late.enrollment_start_date <= "2024-08-31"].assign(
        enrollment_end_date=lambda spans: spans.enrollment_end_date.where(spans.enrollment_end_date <= "2024-08-31")
    )
    assert len(as_known) < len(late)
    assert same_rows(early[~(early.enrollment_end_date < "2024-05-01")], as_known)


def test_a_rating_uses_nothing_after_its_slice_date_or_about_the_window(write, small_book):
    december = write(2_000, 7, as_of=date(2024, 12, 15), months=1)
    early, late = small_book.table("groups"), december.table("groups")
    assert same_rows(early[early.renewal_date == "2025-01-01"], late[late.renewal_date == "2025-01-01"])
    assert december.table("costs").day.min() == pd.Timestamp("2024-11-16")


def test_a_book_of_several_blocks_has_exactly_its_members_and_distinct_ids(write, monkeypatch):
    monkeypatch.setattr("synthetic.groups.BLOCK_MEMBERS", 200)
    book = write(333, 5)
    assert len(list((book.folder / "medical_claim").iterdir())) == 2
    assert book.table("eligibility").person_id.nunique() == 333
    assert book.table("groups").group_id.is_unique
    assert book.table("lab_result").lab_result_id.is_unique
    assert book.table("medical_claim").groupby("claim_id").person_id.nunique().max() == 1


def test_the_smallest_book_is_one_group(write):
    summary = write(20, 0).summary
    assert (summary.members, summary.groups) == (20, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"members": 19}, "members: expected a whole number of at least 20, got 19"),
        ({"members": 100.5}, "members: .* got 100.5"),
        ({"seed": -1}, "seed: .* got -1"),
        ({"months": 0}, "months: .* got 0"),
        ({"months": 57}, "57 months ending on 2024-08-31 start before the book does"),
        ({"months": 10**9}, "start before the book does"),
        ({"as_of": date(2028, 1, 31)}, "as_of: expected a date from 2021-04 to 2027-12, got 2028-01-31"),
        ({"as_of": datetime(2024, 8, 31)}, "as_of: expected a date"),
        ({"as_of": date(2026, 1, 31), "truth": "truth"}, "to 2025-12 to leave 24 months for the truth"),
        ({"truth": "dump/answers"}, "inside the dump"),
        ({"truth": "dump"}, "inside the dump"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, message):
    if "truth" in arguments:
        arguments = arguments | {"truth": tmp_path / arguments["truth"]}
    with pytest.raises(ValueError, match=message):
        write_book(tmp_path / "dump", **{"members": 100, "seed": 1} | arguments)
    assert list(tmp_path.iterdir()) == []


def test_an_existing_dump_is_left_alone(tmp_path):
    (tmp_path / "groups.csv").write_text("a carrier's own file")
    with pytest.raises(ValueError, match=r"groups\.csv already exists"):
        write_book(tmp_path, 100, 1)
    with pytest.raises(ValueError, match="expected a folder, found a file"):
        write_book(tmp_path / "groups.csv", 100, 1)
    assert list(contents(tmp_path).values()) == [b"a carrier's own file"]
