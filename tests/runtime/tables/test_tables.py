"""Odd files give the records that a clean one does, or a message."""

import csv
import gzip
import io
import zipfile
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime.errors import InputError
from runtime.tables import (
    FAULT,
    LINE,
    QUOTES_CROSS_SPLIT,
    Formats,
    Split,
    convert,
    cut_into_splits,
    inspect_file,
    line_in_file,
    lines,
    list_files,
    read_split,
)
from tests.dumps import load, load_folder, span, write_dump
from tests.runtime.tables.reading import inspected
from tests.runtime.tables.reading import rows as rows_of

HEADER = ["claim_id", "person_id", "claim_type", "claim_start_date", "paid_date", "allowed_amount", "hcpcs_code"]
ROWS = [
    ["c1", "a", "café, or; else|", date(2023, 7, 3), date(2023, 7, 25), Decimal("1234.50"), "01402"],
    ["c2", "a", 'said "two\nlines"', date(2023, 2, 11), None, Decimal("-12.00"), None],
    ["c3", "a", "plain", date(2022, 12, 1), date(2023, 1, 2), Decimal("0.07"), "99213"],
]


def text(separator=",", end="\n", dates="%Y-%m-%d", amount=str, null="", header=HEADER, rows=ROWS, **options):
    def cell(value):
        if value is None:
            return null
        return (
            value.strftime(dates) if isinstance(value, date) else amount(value) if isinstance(value, Decimal) else value
        )

    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator=end, **options).writerows(
        [header, *([*map(cell, row)] for row in rows)]
    )
    return file.getvalue()


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/medical_claim.csv", content)
        archive.writestr("__MACOSX/._medical_claim.csv", "\0")
    return file.getvalue()


def parquet():
    file = io.BytesIO()
    pq.write_table(pa.table(list(zip(*ROWS, strict=True)), names=[name.upper() for name in HEADER]), file)
    return file.getvalue()


def loaded(folder, files, **source):
    write_dump(folder, eligibility=[span()])
    for name, content in (files if isinstance(files, dict) else {"medical_claim.csv": files}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_folder(folder, **source)


VARIANTS = {
    "clean": text(),
    "pipe": text("|"),
    "tab": text("\t"),
    "semicolon": text(";"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "windows-1252": text().encode("cp1252"),
    "crlf": text(end="\r\n"),
    "no last newline": text().rstrip(),
    "header case and spaces": text(header=[f" {name.replace('_', ' ').title()} " for name in HEADER]),
    "title": "Claims extract, July\nPrepared for: pricing\n\n" + text(),
    "count trailer": text() + "\n(3 rows affected)\n",
    "total trailer": text() + "TOTAL,,,,,1222.57,\n",
    "pipe trailer": text("|") + "TRL|3|1222.57\n",
    "empty rows": text().replace("c3", "\n,,,,,,\n   \nc3") + "\n\n",
    "trailing separators": text(rows=[[*row, None] for row in ROWS]),
    "gzip": {"medical_claim.csv.gz": gzip.compress(text().encode())},
    "zip": {"july.zip": zipped(text())},
    "parquet": {"medical_claim/part-0.parquet": parquet(), "medical_claim/_SUCCESS": b""},
    "parts in another order": {
        "medical_claim_1.csv": text(rows=ROWS[:1]),
        "MEDICAL_CLAIM_2.TXT": text("|", header=HEADER[::-1], rows=[row[::-1] for row in ROWS[1:]]),
    },
    **{
        f"dates {form}": text(dates=form)
        for form in ("%Y%m%d", "%-m/%-d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%Y", "%d%^b%Y", "%B %-d, %Y")
    },
    **{
        f"times {form}": text(dates=form)
        for form in ("%Y-%m-%d 23:59:59.000", "%Y-%m-%dT23:00:00-05:00", "%m/%d/%Y 1:05 PM", "%d%^b%Y:00:00:00")
    },
    "dollars": text(amount=lambda value: f"{'-' * (value < 0)}${abs(value):,}"),
    "brackets": text(amount=lambda value: f"(${-value})" if value < 0 else f"{value:,}"),
    "trailing minus": text(amount=lambda value: f"{abs(value)}{'-' * (value < 0)}"),
    "decimal comma": text(";", amount=lambda value: f"{value:,}".translate(str.maketrans(",.", ".,"))),
    **{f"null {word}": text(null=word) for word in ("NULL", "NA", "\\N", " ")},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_gives_the_same_claims(tmp_path, variant):
    result = loaded(tmp_path, VARIANTS[variant])
    found = [
        [
            row["claim_id"],
            "a",
            row["service_major"],
            row["start_date"],
            row["paid_date"],
            Decimal(f"{row['allowed_amount']:.2f}"),
        ]
        + ([term["code"]["code"] for term in row["terms"]] or [None])
        for row in result.record()["claims"]
    ]
    assert (sorted(found), result.quarantine) == (ROWS, [])


@pytest.mark.parametrize(
    ("spelling", "sex"), [("M", "male"), ("Female", "female"), ("2", "female"), ("1", "male"), ("U", "unknown")]
)
def test_spellings_of_sex(spelling, sex):
    claims = [dict(zip(HEADER, ROWS[0], strict=True))]
    assert load(eligibility=[span(gender=spelling)], medical_claim=claims).record()["patient"]["gender"] == sex


def test_dates_that_could_be_either_order_ask_for_the_setting(tmp_path):
    ambiguous = text(dates="%m/%d/%Y", rows=ROWS[1:])
    with pytest.raises(InputError, match=r'medical_claim.csv, line 4, column "paid_date".*date_order'):
        loaded(tmp_path, ambiguous)
    assert loaded(tmp_path, ambiguous, date_order="day_first").record()["claims"][-1]["start_date"] == date(2023, 11, 2)


def test_a_date_against_its_columns_order_is_quarantined_not_turned_round(tmp_path):
    result = loaded(
        tmp_path, text(dates="%m/%d/%Y") + "c4,a,x,07/14/2023,,1,\nc5,a,x,14/07/2023,,1,\n", date_order="month_first"
    )
    assert [(row["claim_id"], row["line"]) for row in result.quarantine] == [("c5", 7)]


@pytest.mark.parametrize("cell", ["0000-01-01", "2023-02-29", "2023-13-01", "2023-00-10", "-023-01-01"])
@pytest.mark.parametrize("before", [1, 5_000])
def test_an_impossible_date_among_iso_dates_is_unreadable(cell, before):
    dates, bad = convert(pa.array(["2024-02-29"] * before + [cell, None, "9999-12-31"]), "date", Formats())
    assert dates.to_pylist()[-4:] == [date(2024, 2, 29), None, None, date(9999, 12, 31)]
    assert bad.nonzero()[0].tolist() == [before]


def test_a_mark_that_could_be_decimal_or_thousands_asks_for_the_setting(tmp_path):
    ambiguous = text(";", amount=lambda _: "1.234")
    with pytest.raises(InputError, match="decimal_mark"):
        loaded(tmp_path, ambiguous)
    assert loaded(tmp_path, ambiguous, decimal_mark="comma").record()["claims"][0]["allowed_amount"] == 1234


@pytest.mark.parametrize("cell", ["inf", "1e30", "12,34.5", "--5", "(5)-", "5 each", "0x10"])
def test_an_amount_that_is_not_one_is_quarantined(tmp_path, cell):
    assert [row["reason"] for row in loaded(tmp_path, text() + f'c4,a,x,2023-01-01,,"{cell}",\n').quarantine] == [
        "unreadable amount"
    ]


def test_ndcs_that_a_spreadsheet_mangled_are_refused():
    fill = {"person_id": "a", "dispensing_date": "2023-01-01", "allowed_amount": 1}
    with pytest.raises(InputError, match=r'line 3, column "ndc_code": a spreadsheet.*as text'):
        load(pharmacy_claim=[fill | {"ndc_code": "65862000801"}, fill | {"ndc_code": "6.58E+10"}])


@pytest.mark.parametrize(
    "row", ["c4,a,x,2023-01-01,,1", "c4,a,x,y,2023-01-01,,1,99213", 'c4,a,"x,2023-01-01,,1,', "c4"]
)
@pytest.mark.parametrize("after", ["", "c5,a,x,2023-01-01,,1,\n"])
def test_a_broken_row_is_quarantined_and_takes_no_other_with_it(tmp_path, row, after):
    result = loaded(tmp_path, f"{text()}{row}\n{after}")
    assert [(each["line"], each["reason"]) for each in result.quarantine] == [(6, "wrong number of fields")]
    assert len(result.record()["claims"]) == 3 + bool(after)


LONG = text(rows=[[f"c{number}", *ROWS[2][1:]] for number in range(60_000)]).encode()


@pytest.mark.parametrize(
    ("name", "content"),
    [("medical_claim.csv.gz", gzip.compress(LONG)), ("x.zip", zipped(LONG)), ("medical_claim.parquet", parquet())],
    ids=["gzip", "zip", "parquet"],
)
@pytest.mark.parametrize("missing_bytes", [4, 400])
def test_a_truncated_file_is_an_error_not_a_shorter_table(tmp_path, name, content, missing_bytes):
    with pytest.raises(InputError, match="truncated or damaged"):
        loaded(tmp_path, {name: content[:-missing_bytes]})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: b"", "the file is empty"),
        (lambda: b"x" * 3_000_000, "line 1: longer than the limit"),
        (lambda: LONG + b"x" * 3_000_000 + b"\n", "line 60002: longer than the limit"),
        (lambda: text(header=[*HEADER, *map(str, range(6000))]), "over the limit of 5,000"),
        (lambda: gzip.compress(text().encode() + (b" " * 9999 + b"\n") * 10_000), "unpacks to over 250 times"),
        (lambda: text(header=[*HEADER[:-1], "Allowed Amount"]), 'two columns are named "allowed_amount"'),
        (lambda: b"\xd0\xcf\x11\xe0" + b"\0" * 99, "a workbook or a zip that its name does not show"),
    ],
)
def test_a_file_past_a_limit_is_refused(tmp_path, build, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, build())


@settings(max_examples=150)
@given(
    st.lists(
        st.lists(st.text('ab,"\n é', max_size=5).map("x{}".format), min_size=3, max_size=3), min_size=1, max_size=400
    ),
    st.integers(8, 3000),
    st.integers(8, 3000),
)
def test_any_cut_into_splits_and_blocks_reads_what_the_csv_module_does(
    tmp_path_factory, rows, split_bytes, block_bytes
):
    path = tmp_path_factory.mktemp("splits") / "t.csv"
    rows = rows * 20
    path.write_text(text(header=["a", "b", "c"], rows=rows), newline="")
    file = inspect_file(list_files(str(path))[0], {"a", "b", "c"})
    starts = [2]
    for row in rows:
        starts.append(starts[-1] + "".join(row).count("\n") + 1)

    def read(splits):
        return [
            row | {LINE: row[LINE] + before}
            for split in splits
            for before in [line_in_file(file, split, 0)]
            for table in read_split(file, split, "abc")
            for row in table.to_pylist()
        ]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "BLOCK_BYTES", block_bytes)
        # As if the sample had shown no line break inside quotes.
        found = read(cut_into_splits(type(file)(**vars(file) | {"multiline": False}), max(split_bytes, file.size // 8)))
        if any(row[FAULT] == QUOTES_CROSS_SPLIT for row in found):
            found = read([Split()])
    data = [([row["a"], row["b"], row["c"]], row[LINE]) for row in found if row[FAULT] is None]
    assert data == list(zip(rows, starts, strict=False))


def test_a_file_from_another_program_does_not_borrow_the_decimal_mark(tmp_path):
    files = {"medical_claim_1.csv": text(), "medical_claim_2.csv": text(";", amount=lambda _: "1.000")}
    with pytest.raises(InputError, match=r"medical_claim_2.csv.*decimal_mark"):
        loaded(tmp_path, files)


@pytest.mark.parametrize("first", ["", "\ufeff", "ID|Paid|Day\n"])
def test_text_with_no_header_takes_the_names_given(tmp_path, first):
    content = f"{first}a|1,5|1000-01-01\nb|~|2024-01-02\n"
    file = inspected(tmp_path / "t.txt", content, header=["id", "paid", "day"], empty=["~", "1000-01-01"])
    assert rows_of(file) == [["a", "1,5", None], ["b", None, "2024-01-02"]]


def test_too_few_names_for_text_with_no_header_are_refused(tmp_path):
    with pytest.raises(InputError, match="lists 2 names, but the rows have 3 fields"):
        inspected(tmp_path / "t.txt", "a|1|2\n", header=["id", "paid"])


def test_a_zip_in_deflate64_is_refused_in_words(tmp_path):
    content = bytearray(zipped(text()))
    content[content.index(b"PK\x01\x02") + 10] = 9
    with pytest.raises(InputError, match="kind of compression is not read"):
        loaded(tmp_path, {"july.zip": bytes(content)})
