"""Random small books, and the claims rules worked out for them a day and a row at a time."""

import calendar
import math
from collections import defaultdict
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta
from hypothesis import strategies as st

from tests.dumps import claim, span

FIRST = date(2022, 1, 1)
PEOPLE = ["a", "b", "c"]
DIAGNOSES = ["E119", "E1122", "I10", "I509", "J45909", "C50919"]
PLACES = {"21": "inpatient", "22": "outpatient", "23": "emergency", "81": "ancillary"}
# Month ends are where windows go wrong, so they are drawn often.
days = st.one_of(
    st.integers(0, 800).map(lambda offset: FIRST + timedelta(offset)),
    st.builds(
        lambda month, back: FIRST + relativedelta(months=month) - timedelta(back), st.integers(1, 26), st.integers(0, 1)
    ),
)


@st.composite
def spans(draw):
    rows = []
    for person in PEOPLE:
        for start in draw(st.lists(days, min_size=1, max_size=3, unique=True)):
            length = draw(st.none() | st.integers(0, 500))
            rows.append(
                span(person, start, "" if length is None else start + timedelta(length), draw(st.sampled_from("gh")))
            )
    return rows


@st.composite
def medical_claims(draw, prefix="c"):
    rows = []
    for number in range(draw(st.integers(1, 10))):
        served, lag = draw(days), draw(st.none() | st.integers(0, 90))
        row = claim(
            f"{prefix}{number}",
            draw(st.sampled_from(PEOPLE)),
            served,
            "" if lag is None else served + timedelta(lag),
            draw(st.integers(0, 9_000_000)) / 100,
            diagnosis_code_1=draw(st.sampled_from(DIAGNOSES)),
            diagnosis_code_2=draw(st.sampled_from(["", *DIAGNOSES])),
            hcpcs_code=draw(st.sampled_from(["", "99213", "27447"])),
            place_of_service_code=draw(st.sampled_from(sorted(PLACES))),
            revenue_center_code=draw(st.sampled_from(["", "0120", "0250"])),
            claim_end_date=served + timedelta(draw(st.integers(0, 6))),
        )
        rows += [row | {"claim_line_number": line} for line in range(1, draw(st.integers(1, 2)) + 1)]
        if row["allowed_amount"] and draw(st.booleans()):
            refund = draw(st.sampled_from([row["allowed_amount"], 0.01]))
            rows.append(
                row | {"allowed_amount": -refund, "paid_date": served + timedelta(91 + draw(st.integers(0, 90)))}
            )
    return rows


@st.composite
def fills(draw):
    rows = []
    for number in range(draw(st.integers(0, 5))):
        day = draw(days)
        row = {"claim_id": f"r{number}", "claim_line_number": 1, "person_id": draw(st.sampled_from(PEOPLE))}
        row |= {
            "dispensing_date": day,
            "ndc_code": draw(st.sampled_from(["00378110501", "00378110505", "65862000801"])),
        }
        row["days_supply"] = draw(st.sampled_from([30, 90]))
        for step, amount in enumerate([40, -40, 35][: draw(st.integers(1, 3))]):
            rows.append(row | {"paid_date": day + timedelta(45 * step), "allowed_amount": amount})
    return rows


@st.composite
def labs(draw):
    rows = []
    for person, test in draw(
        st.lists(st.tuples(st.sampled_from(PEOPLE), st.sampled_from(["4548-4", "2345-7"])), unique=True)
    ):
        slope = draw(st.sampled_from([-0.01, 0, 0.01]))
        for day in draw(st.lists(days, max_size=12, unique=True)):
            number = round(5 + slope * ((day - FIRST).days - 400) + draw(st.integers(-10, 10)) / 10, 1)
            row = {"person_id": person, "source_order_code": test, "result_datetime": day, "reference_range": "4.1-5.6"}
            row["result"] = draw(st.sampled_from([number] * 6 + [4.1, 5.6, "<4", "<5", ">9", "see note"]))
            row["source_units"] = draw(st.sampled_from(["mg/dL"] * 6 + ["mmol/L"]))
            rows.append(row | {"source_abnormal_flag": draw(st.sampled_from(["", "", "", "H", "A", "N"]))})
    return rows


def window_start(slice_date, window):
    return date(2000, 1, 1) if window == "all" else slice_date + timedelta(1) - relativedelta(months=int(window[:-1]))


def known(row, slice_date):
    return row["claim_start_date"] <= slice_date and (not row["paid_date"] or row["paid_date"] <= slice_date)


def standing(rows, person, slice_date):
    visible = [row for row in rows if row["person_id"] == person and known(row, slice_date)]
    lines = defaultdict(list)
    for row in visible:
        lines[row["claim_id"], row["claim_line_number"]].append(round(row["allowed_amount"] * 100))
    undone = {line for line, cents in lines.items() if sum(cents) == 0 and min(cents) < 0}
    return [row for row in visible if (row["claim_id"], row["claim_line_number"]) not in undone]


def group_on(rows, person, day):
    covering = [
        row
        for row in rows
        if row["person_id"] == person and row["enrollment_start_date"] <= day <= (row["enrollment_end_date"] or day)
    ]
    return max(covering, key=lambda row: row["enrollment_start_date"])["group_id"] if covering else None


def each_day(first, last):
    first = max(first, FIRST - timedelta(5))
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def month_share(day, enrolled_on_day=None):
    length = calendar.monthrange(day.year, day.month)[1]
    return 1 / length if enrolled_on_day is None else float(day.day == min(enrolled_on_day, length))


def expected_features(eligibility, claims, person, slice_date, windows):
    features = defaultdict(float)
    for window in windows:
        start = window_start(slice_date, window)
        code_days = defaultdict(set)
        for row in standing(claims, person, slice_date):
            for system, name in [("ICD10", "diagnosis_code_1"), ("ICD10", "diagnosis_code_2"), ("CPT", "hcpcs_code")]:
                if row[name] and row["claim_start_date"] >= start:
                    code_days[system, row[name]].add(row["claim_start_date"])
        for (system, code), seen in code_days.items():
            features[f"count/{system}/{code}/{window}"] = math.log(1 + len(seen))
        for row in claims:
            if row["person_id"] == person and known(row, slice_date) and row["claim_start_date"] >= start:
                features[f"cost/total/{window}"] += row["allowed_amount"]
                features[f"cost/{PLACES[row['place_of_service_code']]}/{window}"] += row["allowed_amount"]
        for day in each_day(start, slice_date):
            features[f"coverage/months/{window}"] += month_share(day) * bool(group_on(eligibility, person, day))
    return {name: value for name, value in features.items() if abs(value) > 1e-6}
