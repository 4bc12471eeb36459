import random
import re
from collections import defaultdict
from datetime import date, timedelta
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

from features import FeatureSettings
from features.cohorts.schedule import DataRange
from features.matrix.compute import compute_features
from features.tasks.build import count_task
from features.tasks.cohort import select_rows
from features.tasks.plan import plan_task
from features.tasks.settings import TaskSettings
from features.timeline.point_in_time import PointInTime
from features.timeline.record_batch import RecordBatchArrays
from runtime.dates import day_number
from tests.dumps import load, write_dump
from tests.features.tasks import brute_force as brute
from tests.features.tasks.brute_force import DATES, DAY, PAID_TO, SERVED_TO, START

SEEDS = (1, 2)
DIABETES, DISCHARGE = {"codes": ["ICD10/E11*"]}, {"event": "discharge"}
TASKS = {
    "high cost": {"outcome": {"cost_over": 500}, "horizon_months": 12, "train_dates": DATES[:2]},
    "high cost in one setting": {"outcome": {"cost_over": 250, "care_setting": "emergency"}, "horizon_months": 6},
    "cost after a gap": {"outcome": {"cost": "all"}, "horizon_months": 3, "gap_months": 3},
    "cost with leavers": {"outcome": {"cost": "inpatient"}, "horizon_months": 6, "leavers": "keep"},
    "drug cost": {"outcome": {"cost": "pharmacy"}, "horizon_days": 90, "max_gap_days": 30},
    "onset": {
        "outcome": DIABETES | {"min_days": 2},
        "horizon_months": 6,
        "population": {"min_age": 18, "min_months": 6, "without": {"codes": ["ICD10/E1[0-3]*"], "min_days": 2}},
    },
    "days with a code": {
        "outcome": {"codes": ["ICD10/I10", "NDC/00378*", "LOINC/4548-4"], "count": True},
        "horizon_days": 30,
        "gap_months": 1,
        "population": {"max_age": 39, "min_months": 12},
        "max_gap_days": 30,
    },
    "a group in one setting": {
        "outcome": {"codes": ["ICD3/E11"], "care_setting": "inpatient"},
        "horizon_months": 6,
        "population": {"sex": "female", "with": {"cost_over": 250, "months": 6}},
    },
    "admission": {"outcome": {"care_setting": "inpatient"}, "horizon_months": 1, "population": {"with": DIABETES}},
    "admissions": {"outcome": {"care_setting": "inpatient", "count": True}, "horizon_months": 6},
    "visits": {
        "outcome": {"care_setting": "emergency", "count": True},
        "horizon_months": 6,
        "population": {"without": {"care_setting": "inpatient", "months": 12}},
    },
    "death": {"outcome": {"death": True}, "horizon_months": 6},
    "death after a gap": {"outcome": {"death": True}, "horizon_months": 3, "gap_months": 3, "leavers": "keep"},
    "readmission": {"index": DISCHARGE, "outcome": {"care_setting": "inpatient"}, "horizon_days": 30},
    "cost after admission": {
        "index": {"event": "admission"},
        "outcome": {"cost": "all"},
        "horizon_months": 1,
        "gap_months": 1,
        "runout_months": 0,
        "population": {"min_age": 18, "min_months": 3},
    },
    "a code after a code": {
        "index": {"codes": ["ICD10/I*", "LOINC/4548-4"]},
        "outcome": DIABETES,
        "horizon_months": 3,
        "runout_months": 4,
        "max_gap_days": 1,
        "population": {"without": DIABETES | {"months": 6}},
    },
}
STEPS = {
    "any": "Members with a record|For a member|.* in the records|.* still open",
    "history": "From ",
    "settled": "By ",
    "covered": "Covered on",
    "alive": "Alive after",
    "alive_later": "Alive when",
    "empty": "The label is not empty",
    "min_age": "Aged .* over",
    "max_age": "Aged .* under",
    "sex": "Female",
    "min_months": "Covered for",
    "with": "With ",
    "without": "Without ",
    "stayed": "Covered to",
}


def settings_of(name, **more):
    dates = {} if "index" in TASKS[name] else {"train_dates": DATES}
    return dates | {"lookback_months": 6, "score_date": DATES[2]} | TASKS[name] | more


def plan_of(task):
    data = DataRange(START, SERVED_TO, pa.table({"group_id": ["g", "h"]}), PAID_TO)
    return plan_task("task", TaskSettings(**task), data, FeatureSettings())


def records_of(book):
    loaded = load(**book)
    assert not loaded.quarantine
    return loaded.records


@cache
def world(seed):
    book = brute.random_book(seed)
    names = sorted({row["person_id"] for row in book["eligibility"]})
    return book, records_of(book), [brute.Person(name, book) for name in names]


def by_row(table, *columns):
    found = {(row["member_id"], row["slice_date"]): tuple(map(row.get, columns)) for row in table.to_pylist()}
    assert len(found) == len(table)
    return found


def assert_attrition(counts, part, unmet):
    """Each step must leave the rows that meet it and all before it, and no condition may lack a step."""
    found, remaining = defaultdict(dict), set(unmet)
    for row in counts.to_pylist():
        if row["part"].startswith(f"{part} "):
            found[row["name"]][row["part"].removeprefix(f"{part} ")] = row["amount"]
    for step in sorted(found):
        (condition,) = (name for name, words in STEPS.items() if re.match(rf"\d+ ({words})", step))
        lost = {row for row in remaining if condition in unmet[row]}
        remaining -= lost
        people, people_remaining = (len({person for person, _ in rows}) for rows in (lost, remaining))
        rows = {"left_out": len(lost), "remaining": len(remaining)}
        assert found[step] == rows | {"people": people, "people_remaining": people_remaining}, step
    assert found
    assert not any(unmet[row] for row in remaining)


def candidates(people, task):
    """Every pair of person and slice date, with the conditions that it fails."""
    return {
        (person, day): brute.unmet_on_the_day(person, task, day) | brute.unmet_for_a_label(person, task, day)
        for person in people
        for day in (person.event_days(task["index"], PAID_TO) if "index" in task else task["train_dates"])
    }


@pytest.mark.parametrize("name", TASKS)
def test_rows_labels_and_attrition_equal_a_brute_force(name):
    task, labels, sole_reasons = settings_of(name), set(), set()
    for _, records, people in map(world, SEEDS):
        found, unmet = select_rows(RecordBatchArrays(records), plan_of(task)), candidates(people, task)
        expected = {
            (person.name, day): (brute.label(person, task, day), brute.last_year(person, task, day))
            for (person, day), conditions in unmet.items()
            if not conditions
        }
        assert by_row(found.labelled.rows, "label", "last_year") == expected
        assert_attrition(found.counts, "labelled", unmet)
        labels |= {label for label, _ in expected.values()}
        sole_reasons |= {min(conditions) for conditions in unmet.values() if len(conditions) == 1}
    # The books must reach every branch: each kind of label, and each condition as a row's only fault.
    assert len(labels) >= (2 if plan_of(task).kind == "yes_no" else 3)
    assert sole_reasons >= {"alive", *task.get("population", ()), *(["history", "settled"] * ("index" in task))}
    assert ("alive_later" in sole_reasons) == ("gap_months" in task)
    assert ("stayed" in sole_reasons) == ("leavers" not in task)


def test_own_labels_are_kept_for_the_population_and_last_year_is_the_latest_that_was_over(tmp_path):
    (_, records, people), draw = world(SEEDS[0]), random.Random(0)
    given = {(person, brute.near_an_edge(draw)): draw.choice(["", 0, 1, 2, 3]) for person in people * 6}
    rows = [{"member_id": person.name, "slice_date": day, "label": label} for (person, day), label in given.items()]
    path = write_dump(tmp_path, labels=[*rows, rows[0] | {"member_id": "stranger"}]) / "labels.csv"
    task = {"labels": str(path), "horizon_days": 30, "lookback_months": 6, "population": {"min_age": 18}}
    unmet, expected = {}, {}
    for (person, day), label in given.items():
        faults = {"empty": label == "", "history": day < date(2022, 6, 30)}
        unmet[person, day] = brute.unmet_on_the_day(person, task, day) | set(filter(faults.get, faults))
        over = [(then, was) for (who, then), was in given.items() if who is person and (day - then).days >= 30]
        if not unmet[person, day]:
            expected[person.name, day] = (label, max((each for each in over if each[1] != ""), default=(0, np.nan))[1])
    found = select_rows(RecordBatchArrays(records), plan_of(task))
    np.testing.assert_equal(by_row(found.labelled.rows, "label", "last_year"), expected)
    assert_attrition(found.counts, "labelled", unmet)
    assert len(expected) > 100


@pytest.mark.parametrize("name", ["onset", "a group in one setting", "readmission", "a code after a code"])
@pytest.mark.parametrize("score_date", [DATES[0], DATES[2], None])
def test_the_scored_rows_equal_a_brute_force(name, score_date):
    task, today = settings_of(name, score_date=score_date), score_date or SERVED_TO
    _, records, people = world(SEEDS[0])
    unmet = {
        (person.name, day): brute.unmet_on_the_day(person, task, day)
        for person in people
        for day in (person.event_days(task["index"], score_date or PAID_TO) if "index" in task else [today])
        if day <= today < brute.horizon(task, day)[1]
    }
    found = select_rows(RecordBatchArrays(records), plan_of(task))
    assert set(by_row(found.scored.rows)) == {row for row, conditions in unmet.items() if not conditions} != set()
    assert_attrition(found.counts, "scored", unmet)


def with_another_future(book, last_days):
    """Keep what was known of each person on their last day, and give them other claims, cover and deaths after it."""
    other, draw = brute.random_book(0, prefix="other"), random.Random(0)
    changed = defaultdict(list)
    for table in ("medical_claim", "pharmacy_claim", "lab_result"):
        for row in book[table]:
            if brute.known_on(row) <= (last_day := last_days[row["person_id"]]):
                changed[table].append(row)
                if row.get("allowed_amount", 0) > 0 and draw.random() < 0.2:
                    reversal = {"allowed_amount": -row["allowed_amount"], "paid_date": last_day + DAY}
                    changed[table].append(row | reversal)
        changed[table] += [row for row in other[table] if brute.known_on(row) > last_days[row["person_id"]]]
    for row in book["eligibility"]:
        last_day, died = last_days[row["person_id"]], row["death_date"]
        row = row | {"death_date": died if died and died <= last_day else ""}
        if row["enrollment_start_date"] > last_day:
            row |= {"enrollment_start_date": row["enrollment_start_date"] + timedelta(400), "enrollment_end_date": ""}
        elif (row["enrollment_end_date"] or last_day) >= last_day:
            row["enrollment_end_date"] = draw.choice(["", last_day, last_day + DAY])
        changed["eligibility"].append(row)
    return changed


def built_features(records, plan, *matrix_names):
    """The features that the build would store, by member and slice date."""
    found = {}
    for packed in count_task(records.to_batches(), plan):
        if packed.kind == "names":
            names = packed.table["name"].to_pylist()
        elif packed.kind in matrix_names:
            for row, (indices, values) in by_row(packed.table, "indices", "values").items():
                found[row] = {names[index]: value for index, value in zip(indices, values, strict=True)}
    return found


@pytest.mark.parametrize("name", ["onset", "readmission", "a code after a code"])
def test_nothing_after_a_rows_slice_date_changes_its_features(name):
    (book, records, people), plan = world(SEEDS[0]), plan_of(settings_of(name))
    built = built_features(records, plan, "train", "recent")
    for draw in map(random.Random, SEEDS):
        slice_dates = dict(draw.sample(sorted(built), len(built)))
        future = with_another_future(book, {person.name: date(2023, 1, 1) for person in people} | slice_dates)
        history = RecordBatchArrays(records_of(future))
        members = sorted(slice_dates)
        positions = np.array([history.ids.to_pylist().index(member) for member in members])
        days = np.array([day_number(slice_dates[member]) for member in members])
        features = compute_features(PointInTime(history, positions, days, plan.spec))
        assert len(members) > 30
        for row, member in enumerate(members):
            assert built[member, slice_dates[member]] == features.of_row(row)


@pytest.mark.parametrize("score_date", [DATES[0], DATES[2]])
def test_nothing_after_the_score_date_changes_who_is_scored_or_their_features(score_date):
    book, records, people = world(SEEDS[0])
    other = records_of(with_another_future(book, {person.name: score_date for person in people}))
    for name in ("onset", "days with a code", "a group in one setting", "readmission", "a code after a code"):
        plan = plan_of(settings_of(name, score_date=score_date))
        assert built_features(other, plan, "score") == built_features(records, plan, "score") != {}
