"""A layout's joins: no row or dollar is multiplied or lost, and what does not match is counted."""

import json
import random
from collections import Counter, defaultdict

import pytest

from ldm import spark_stages
from ldm.parse import join_counts
from ldm.parse.counters import LoadCounters
from ldm.parse.rows import FileSplit, parse_splits
from ldm.settings import SourceSettings
from ldm.source.column_mapping import plan_load
from ldm.source.dump import list_dump
from ldm.source.layout import load_layout
from runtime.errors import InputError
from runtime.spark.packed_tables import collect
from runtime.tables import Split
from tests.dumps import as_input_tables, load_folder, span, write_config, write_dump

FROM_HEADER = {"person_id": "header.member", "claim_start_date": "header.served"}
HEADER = {"files": "headers*", "keys": ["claim_id"]}


def write(folder, entry, table="medical_claim", **files):
    (folder / "dump").mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / "dump" / f"{name}.csv").write_text(text.replace(" ", "\n") + "\n")
    tables = {"eligibility": {"files": "eligibility*"}, "medical_claim": {"files": "medical*"}}
    (folder / "layout.yaml").write_text(json.dumps({"tables": tables | {table: {"files": "lines*", **entry}}}))
    return SourceSettings(path=str(folder / "dump"), layout=str(folder / "layout.yaml"))


def planned(folder, entry, **files):
    settings = write(folder, entry, **files)
    return plan_load(list_dump(settings, ""), load_layout(settings.layout), settings, whole=False)


def outcome(packed):
    """The usable rows, the quarantined ones, and the rows of each outcome of each join."""
    rows, refused = (
        [row for each in packed if each.kind == kind for row in each.table.to_pylist()]
        for kind in ("medical_claim", "quarantine")
    )
    rows = [{name: value for name, value in row.items() if value is not None} for row in rows]
    counted = LoadCounters().absorb(packed).details(join_counts.TOPIC)
    return sorted(rows, key=lambda row: (row["claim_id"], row.get("claim_line_number", ""))), refused, counted


def parsed(folder, entry, **files):
    splits = [FileSplit(number, each, Split()) for number, each in enumerate(planned(folder, entry, **files).files)]
    return outcome(list(parse_splits(as_input_tables(splits), 1)))


def loaded(folder, entry, **files):
    settings = write(folder, entry, **files)
    write_dump(folder / "dump", eligibility=[span()])
    return load_folder(folder / "dump", layout=settings.layout)


def test_a_header_that_is_sent_twice_does_not_double_its_lines(tmp_path):
    rows, refused, counted = parsed(
        tmp_path,
        {"columns": FROM_HEADER, "joins": {"header": HEADER}},
        lines="claim_id,allowed_amount c1,10 c1,20 c2,5",
        headers="claim_id,member,served c1,a,7/13/2023 c1,a,7/13/2023 c3,b,7/1/2023",
    )
    assert [(row["person_id"], str(row["claim_start_date"]), row["allowed_amount"]) for row in rows] == [
        ("a", "2023-07-13", 1000),
        ("a", "2023-07-13", 2000),
    ]
    assert [(row["claim_id"], row["reason"], row["allowed_amount"]) for row in refused] == [("c2", "no member id", 5)]
    assert counted["header: matched"] == 2
    assert counted["header: unmatched"] == 1
    assert counted[f"header: {join_counts.REPEATED}"] == counted[f"header: {join_counts.UNUSED}"] == 1


LINES = "claim_id,claim_line_number,person_id,claim_start_date c1,1,a,2023-07-03 c1,2,a,2023-07-03 c2,1,a,2023-07-04"
PAID = {"columns": {"allowed_amount": "header.total"}}


def test_a_headers_dollars_count_once_and_none_is_lost_for_want_of_lines(tmp_path):
    entry = {"columns": FROM_HEADER | PAID["columns"], "joins": {"header": HEADER}}
    headers = "claim_id,member,served,total c1,a,2023-07-03,100 c2,a,2023-07-04,7 c3,a,2023-07-05,50 ,a,2023-07-06,1"
    load = loaded(tmp_path, entry, lines=LINES, headers=headers)
    assert sorted(each["allowed_amount"] for each in load.record()["claims"]) == [0, 1, 7, 50, 100]
    assert load.report["claims"]["cost"]["allowed"] == 158
    assert "$51.00" in load.failures()["Joined dollars have their rows"]


def test_joined_dollars_under_claim_totals_are_shared_among_the_lines(tmp_path):
    entry = PAID | {"joins": {"header": HEADER}, "claim_totals": ["allowed_amount"]}
    load = loaded(tmp_path, entry, lines=LINES, headers="claim_id,total c1,100 c2,7")
    assert sorted(each["allowed_amount"] for each in load.record()["claims"]) == [7, 50, 50]


@pytest.mark.parametrize(
    ("rule", "cents", "quarantined"),
    [
        ({}, [700], 2),
        ({"summed": True}, [13000, 0, 700], 0),
        ({"order_by": "version desc"}, [3000, 0, 700], 0),
        ({"order_by": "version"}, [10000, 0, 700], 0),
        ({"only": {"kind": ["FINAL"]}}, [3000, 0, 700], 0),
        ({"order_by": "version", "rates": True}, [10000, 10000, 700], 0),
    ],
)
def test_several_amounts_for_one_key_need_a_rule(tmp_path, rule, cents, quarantined):
    headers = "claim_id,version,kind,total c1,9,first,100 c1,10,final,30 c2,1,final,7"
    rows, refused, _ = parsed(tmp_path, PAID | {"joins": {"header": HEADER | rule}}, lines=LINES, headers=headers)
    assert [row["allowed_amount"] for row in rows] == cents
    assert [row["reason"][:41] for row in refused] == ["matches joined rows whose dollars differ "] * quarantined


def test_an_order_by_dates_in_text_is_refused_until_they_are_listed(tmp_path):
    files = {"lines": LINES, "headers": "claim_id,sent,total c1,12/30/2022,100 c1,1/15/2023,30 c2,1/15/2023,7"}
    rule = HEADER | {"order_by": ["sent desc"]}
    with pytest.raises(InputError, match="List it under `dates`"):
        parsed(tmp_path, PAID | {"joins": {"header": rule}}, **files)
    rows, _, _ = parsed(tmp_path, PAID | {"joins": {"header": rule | {"dates": ["sent"]}}}, **files)
    assert rows[0]["allowed_amount"] == 3000


def test_a_side_table_fills_numbered_columns_in_its_order(tmp_path):
    entry = {
        "columns": {"diagnosis_code_{i}": "dx.code_{i}", "allowed_amount": {"value": "1.5"}},
        "joins": {"dx": {"files": "dx*", "keys": {"claim": "claim_id"}, "numbered": 2, "order_by": "seq"}},
    }
    rows, _, counted = parsed(tmp_path, entry, lines=LINES, dx="claim,seq,code c1,10,J45 c1,2,I10 c1,1,E11 c1,1,E11")
    assert [(row.get("diagnosis_code_1"), row.get("diagnosis_code_2"), row["allowed_amount"]) for row in rows] == [
        ("E11", "I10", 150),
        ("E11", "I10", 150),
        (None, None, 150),
    ]
    assert counted[f"dx: {join_counts.OVERFLOW}"] == 1


def test_rows_of_a_side_table_that_match_nothing_are_reported_unless_another_entry_takes_them(tmp_path):
    entry = {
        "columns": {"diagnosis_code_{i}": "dx.code_{i}", "allowed_amount": {"value": "1"}},
        "joins": {"dx": {"files": "dx*", "keys": "claim_id", "numbered": 2}},
    }
    files = {
        "lines": LINES,
        "dx": "claim_id,code c1,E11 c9,I10",
        "stays": "claim_id,person_id,claim_start_date c9,a,2023-07-09",
    }
    assert "50% of the 2 rows" in loaded(tmp_path, entry, **files).failures()["Side tables belong to the rows"]
    layout = json.loads((tmp_path / "layout.yaml").read_text())
    layout["tables"]["medical_claim"] = [entry | {"files": name} for name in ("lines*", "stays*")]
    (tmp_path / "layout.yaml").write_text(json.dumps(layout))
    both = load_folder(tmp_path / "dump", layout=str(tmp_path / "layout.yaml"))
    assert "Side tables belong to the rows" not in both.failures()


def test_a_member_with_two_employers_gets_neither_and_is_reported(tmp_path):
    entry = {
        "columns": {"group_id": "member.employer", "gender": "member.sex"},
        "joins": {"member": {"files": "members*", "keys": {"id": "person_id"}}},
    }
    settings = write(
        tmp_path,
        entry,
        "eligibility",
        lines="person_id,enrollment_start_date,enrollment_end_date a,2023-01-01, b,2023-01-01,",
        members="id,employer,sex a,g1,F b,g1,M b,g2,M",
        medical="person_id,claim_start_date,allowed_amount a,2023-07-03,1",
    )
    load = load_folder(tmp_path / "dump", layout=settings.layout)
    assert [load.record(each)["coverage"][0]["group_number"] for each in "ab"] == ["g1", None]
    assert load.record("b")["patient"]["gender"] == "male"
    assert "No row has matches that differ" in load.failures()


def test_keys_that_never_match_block_the_load(tmp_path):
    lines = "claim_id,person_id,claim_start_date,allowed_amount " + " ".join(f"{n},a,2023-07-03,5" for n in range(20))
    entry = {"columns": {"claim_status": "header.status"}, "joins": {"header": HEADER}}
    load = loaded(tmp_path, entry, lines=lines, headers="claim_id,status 001,denied 002,denied")
    assert "20 of 20 rows ($100.00) have no match" in load.failures("blocking")["Joins find most rows"]


def test_dates_match_as_dates_and_when_chooses_the_join(tmp_path):
    keys = {"files": "rates*", "keys": {"day": "claim_start_date"}, "when": {"claim_id": ["C2"]}}
    entry = {
        "columns": {"allowed_amount": "rate.fee"},
        "dates": ["claim_start_date"],
        "joins": {"rate": keys | {"rates": True}},
    }
    rows, _, counted = parsed(tmp_path, entry, lines=LINES, rates="day,fee 7/3/2023,1 7/4/2023,2 7/30/2023,3")
    assert [row.get("allowed_amount") for row in rows] == [None, None, 200]
    assert "rate: unmatched" not in counted


def test_all_of_a_layouts_problems_come_in_one_error(tmp_path):
    entry = {
        "columns": {
            "person_id": "header.membr",
            "alowed_amount": "x",
            "paid_date": "paid_on",
            "diagnosis_code_1": "dx.code",
            "paid_amount": {"sql": "cast(header.total as double)"},
        },
        "joins": {
            "header": HEADER | {"keys": {"claim_id": "dx.id_1"}},
            "dx": {"files": "dx*", "keys": "id", "numbered": 3},
        },
    }
    with pytest.raises(InputError) as refusal:
        planned(tmp_path, entry, lines=LINES, headers="claim_id,member,total c1,a,1", lines_2=" ")
    for problem in (
        'headers.csv: no column "membr", which the layout names. Found "member".',
        'no column "alowed_amount" (did you mean "allowed_amount"?)',
        'lines.csv: no column "paid_on"',
        "lines_2.csv: the file is empty",
        'is numbered, so "code" must end in a number',
        'must come after the join "dx"',
        'no file for the join "dx"',
        'gives "total" to paid_amount as text',
    ):
        assert problem in str(refusal.value)


def test_headers_that_hold_dollars_are_not_passed_over_when_their_lines_are_missing(tmp_path):
    with pytest.raises(InputError, match=r"headers\.csv: holds dollars of medical_claim"):
        planned(tmp_path, PAID | {"joins": {"header": HEADER}}, headers="claim_id,total c1,100")


def test_a_join_that_is_not_required_may_have_no_files(tmp_path):
    columns = {"allowed_amount": {"value": "1"}, "claim_status": "header.status"}
    rows, _, _ = parsed(tmp_path, {"columns": columns, "joins": {"header": HEADER | {"required": False}}}, lines=LINES)
    assert len(rows) == 3


def random_files(seed):
    """Lines, headers, diagnoses and places that match badly, and each claim's true cents, codes and place."""
    chance = random.Random(seed)
    lines, headers, codes = defaultdict(list), ["claim_id,member,served,total"], ["claim_id,seq,code"]
    expected, listed = Counter(), {}
    for number in range(400):
        claim = f"c{number}"
        listed[claim] = [f"D{chance.randrange(99)}" for _ in range(chance.randrange(4))]
        codes += chance.sample([f"{claim},{at},{code}" for at, code in enumerate(listed[claim])], len(listed[claim]))
        expected[claim] = chance.randrange(1, 10_000)
        headers += [f"{claim},p{number % 7},2023-07-03,{expected[claim] / 100}"] * chance.choice([1, 1, 2])
        for line in range(chance.randrange(4)):
            lines[chance.randrange(2)].append((claim, str(line), chance.choice("ox")))
    files = {
        "lines_0": " ".join(["claim_id,claim_line_number,place", *map(",".join, lines[0])]),
        "lines_1": " ".join(["place,claim_line_number,claim_id", *(",".join(line[::-1]) for line in lines[1])]),
        "headers": " ".join([*headers, "c0,too,few"]),
        "dx": " ".join(codes),
        "places": "place,code o,11 i,21",
    }
    return files, expected, listed, {line[:2]: line[2] for part in lines.values() for line in part}


@pytest.mark.parametrize("sql", [False, True])
def test_joins_on_the_executors_agree_with_brute_force(spark, tmp_path, monkeypatch, sql):
    files, expected, listed, places = random_files(int(sql))
    columns = FROM_HEADER | {"diagnosis_code_{i}": "dx.code_{i}", "place_of_service_code": "place.code"}
    columns["allowed_amount"] = {"sql": "HEADER.total + 0"} if sql else "header.total"
    joins = {
        "place": {"files": "places*", "keys": "place", "required": False},
        "header": HEADER | {"amounts": ["total"]},
        "dx": {"files": "dx*", "keys": "claim_id", "numbered": 3, "order_by": "seq"},
    }
    plan = planned(tmp_path, {"columns": columns, "joins": joins}, **files)
    monkeypatch.setattr(spark_stages, "SMALLEST_TASK_BYTES", 8_000)
    frame = spark_stages.read_dump(spark, plan, spark_stages.plan_splits(plan, 2, ()), 2)
    rows, refused, counted = outcome(collect(frame, "medical_claim", "quarantine", "counters"))
    found = Counter()
    for row in rows:
        found[row["claim_id"]] += row["allowed_amount"]
        assert [row[name] for name in sorted(row) if name.startswith("diagnosis")] == listed[row["claim_id"]]
        office = places.get((row["claim_id"], row.get("claim_line_number"))) == "o"
        assert row.get("place_of_service_code") == ("11" if office else None)
    assert found == expected
    assert len(rows) == len(places) + len(expected.keys() - {claim for claim, _ in places})
    assert [row["reason"] for row in refused] == ["wrong number of fields"]
    assert counted[f"place: {join_counts.READ}"] == 2
    assert counted["place: unmatched"] == list(places.values()).count("x")


def test_the_load_prints_its_joins_and_places_a_bad_joined_row(claimsmith, tmp_path):
    settings = write(
        tmp_path, PAID | {"joins": {"header": HEADER}}, lines=LINES, headers="claim_id,total c1,100 x c2,7"
    )
    write_dump(tmp_path / "dump", eligibility=[span()])
    result = claimsmith("build-ldm", write_config(tmp_path, settings.path, layout=settings.layout))
    assert "medical_claim header matched 3 $107.00" in " ".join(result.out.split())
    (quarantine,) = (tmp_path / "work/load/quarantine").glob("part*")
    assert "headers.csv,3,wrong number of fields" in quarantine.read_text()
