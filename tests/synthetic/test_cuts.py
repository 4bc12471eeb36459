from datetime import date, timedelta

import pytest

from synthetic import write_book
from tests.dumps import contents
from tests.synthetic.brute_force import SERVED, cents, frequency, read_rows

AS_OF = date(2022, 9, 30)
START, END = "enrollment_start_date", "enrollment_end_date"


@pytest.fixture(scope="module")
def dump(write):
    def dump(cut, months=12, **options):
        edges = {key: date.fromisoformat(day) for key, day in cut.items()}
        return write(200, 1, as_of=AS_OF, months=months, versions=True, cut=edges, **options)

    return dump


@pytest.fixture(scope="module")
def whole(dump):
    folder = dump({}, months=33).folder
    return {table: read_rows(folder, table) for table in ("eligibility", *SERVED)}


def within(row, table, served_from, served_to, paid_from, paid_to):
    served = row[SERVED[table]][:10]
    return served_from <= served <= served_to and paid_from <= row.get("paid_date", served) <= paid_to


@pytest.mark.parametrize(
    ("cut", "usual", "apart"),
    [
        pytest.param(
            {"served_from": "2021-03-10", "served_to": "2022-03-31", "paid_to": "2022-09-15"},
            ("2021-03-10", "2022-03-31", "", "2022-09-15"),
            {},
            id="served, with run-out",
        ),
        pytest.param(
            {"paid_from": "2021-10-12"},
            ("", "2022-09-30", "2021-10-12", "2022-09-30"),
            {"eligibility": ("2021-10-12", "2022-09-30")},
            id="by paid date",
        ),
        pytest.param(
            {
                "served_to": "2022-06-30",
                "medical_claim.served_to": "2022-07-20",
                "pharmacy_claim.paid_from": "2021-01-05",
                "pharmacy_claim.paid_to": "2022-05-31",
                "eligibility.served_from": "2020-06-01",
            },
            ("2021-10-01", "2022-06-30", "", "2022-09-30"),
            {
                "medical_claim": ("2021-10-01", "2022-07-20", "", "2022-09-30"),
                "pharmacy_claim": ("", "2022-06-30", "2021-01-05", "2022-05-31"),
                "eligibility": ("2020-06-01", "2022-06-30"),
            },
            id="tables apart",
        ),
    ],
)
def test_a_cut_dump_is_the_whole_dump_filtered(dump, whole, cut, usual, apart):
    folder = dump(cut).folder
    for table in SERVED:
        kept = [row for row in whole[table] if within(row, table, *apart.get(table, usual))]
        assert read_rows(folder, table) == kept
        assert 0 < len(kept) < len(whole[table])
    first, last = apart.get("eligibility", usual)[:2]
    spans = [span for span in whole["eligibility"] if span[START] <= last and (span[END] or last) >= first]
    assert read_rows(folder, "eligibility") == spans


def test_clipped_spans_start_and_end_within_the_cut(dump, whole):
    first, last = "2021-03-10", "2022-03-20"
    folder = dump({"served_from": first, "served_to": last}, clip_spans=True).folder
    clipped = [
        span | {START: max(span[START], first), END: min(span[END] or last, last)} for span in whole["eligibility"]
    ]
    assert read_rows(folder, "eligibility") == [span for span in clipped if span[START] <= span[END]]


def test_strays_are_true_rows_of_known_members_from_just_outside_the_cut(dump, whole):
    edges = ("2021-10-01", "2022-03-31", "", "2022-05-31")
    book = dump({"served_to": edges[1], "paid_to": edges[3]}, strays=12)
    members = {span["person_id"] for span in read_rows(book.folder, "eligibility")}
    near = [day and str(date.fromisoformat(day) + timedelta(by)) for day, by in zip(edges, (-90, 90) * 2, strict=True)]
    lines = 0
    for table in ("medical_claim", "pharmacy_claim"):
        rows = read_rows(book.folder, table)
        lines += len(rows)
        assert rows[:-12] == [row for row in whole[table] if within(row, table, *edges)]
        assert {row[SERVED[table]] < edges[0] for row in rows[-12:]} == {True, False}
        for row in rows[-12:]:
            assert row in whole[table]
            assert within(row, table, *near)
            assert not within(row, table, *edges)
            assert (row["person_id"] in members, frequency(row), cents(row) > 0) == (True, "1", True)
    assert book.summary.claim_lines == lines


def test_the_command_writes_versions_and_makes_the_dump_on_its_last_day(command, tmp_path):
    cuts = ("--cut", "served_to=2021-03-31", "--cut", "paid_to=2021-06-15")
    options = ("--clip-spans", "--strays", 2, "--data-source", "Acme Health")
    command("synthesize", tmp_path, "--members", 100, *cuts, *options)
    same = {"clip_spans": True, "strays": 2, "data_source": "Acme Health", "cut": {"served_to": date(2021, 3, 31)}}
    write_book(
        tmp_path / "same",
        100,
        1,
        as_of=date(2021, 6, 15),
        months=17,
        versions=True,
        renewals=tmp_path / "beside",
        **same,
    )
    assert contents(tmp_path / "dump") == contents(tmp_path / "same")
    for table in ("eligibility", "groups", *SERVED):
        assert {row["data_source"] for row in read_rows(tmp_path / "dump", table)} <= {"Acme Health"}


def test_the_command_can_write_the_clean_book(command, tmp_path):
    command("synthesize", tmp_path, "--members", 20, "--no-versions")
    write_book(tmp_path / "same", 20, 1, renewals=tmp_path / "beside")
    assert contents(tmp_path / "dump") == contents(tmp_path / "same")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--cut paid_to", "expected an edge and a date"),
        ("--cut paid_to=2024-06-31", "expected an edge and a date"),
        ("--cut paid_to=2024-06-30 --cut paid_to=2024-05-31", "paid_to is given twice"),
        ("--cut medical.paid_to=2024-06-30", "the tables eligibility, medical_claim"),
        ("--cut eligibility.paid_to=2024-06-30", "Use eligibility.served_to"),
        ("--cut served_from=2019-12-31", "before the book starts"),
        ("--cut paid_to=9999-12-31", "can end from 2021-04-01 to 2027-12-31"),
        ("--cut paid_from=2024-09-01", "is after as_of, 2024-08-31"),
        ("--cut capitation.served_to=2021-08-31", "capitation would be empty: its served_from, 2021-09-01"),
        ("--data-source a,b", "data_source: expected a name"),
    ],
)
def test_a_bad_cut_is_refused_and_nothing_is_written(command, tmp_path, options, message):
    assert message in command("synthesize", tmp_path, "--members", 20, *options.split(), expect=2).err
    assert not contents(tmp_path)
