"""Random books that crowd the edges of a task's rules, and those rules worked out a person and a day at a time."""

import random
from dataclasses import dataclass
from datetime import date, timedelta
from fnmatch import fnmatchcase
from functools import cache

from dateutil.relativedelta import relativedelta

from tests.dumps import claim, span
from tests.features.histories import PLACES

DAY = timedelta(1)
START, SERVED_TO, PAID_TO = date(2022, 1, 1), date(2024, 6, 30), date(2024, 8, 31)
# A month's end, a short month's, a day with no twin in February, and one in mid-month.
DATES = [date(2022, 12, 31), date(2023, 2, 28), date(2023, 8, 30), date(2023, 11, 14)]
CATEGORIES = {"E119": "E11", "E1122": "E11", "E109": "E10", "I10": "I10", "I509": "I50", "J45909": "J45"}
DRUG, A1C = "00378110501", "4548-4"


def months(count):
    return relativedelta(months=count)


def each_day(first, last):
    return [first + timedelta(offset) for offset in range((last - first).days + 1)]


def near_an_edge(draw):
    """A day that is often beside a slice date, or beside the edge of a window that is measured from one."""
    if draw.random() < 0.3:
        return draw.choice([START + timedelta(draw.randrange(912)), SERVED_TO - timedelta(draw.randrange(130))])
    step = draw.choice([*map(months, [-12, -6, 0, 0, 0, 1, 3, 4, 6, 12]), timedelta(30), timedelta(90)])
    return min(max(draw.choice(DATES) + DAY + step + timedelta(draw.randint(-2, 1)), START), SERVED_TO)


def random_spans(draw, person):
    born = draw.choice(DATES) - relativedelta(years=draw.choice([5, 18, 40, 40, 65])) + timedelta(draw.randint(-1, 1))
    details = {"birth_date": draw.choice([born] * 9 + [""]), "gender": draw.choice(["female", "male"] * 3 + [""])}
    start, spans = draw.choice([date(2020, 1, 1), date(2020, 1, 1), near_an_edge(draw)]), {}
    for _ in range(3):
        end = draw.choice(["", near_an_edge(draw), near_an_edge(draw)])
        spans[start] = end = end if end and end >= start else ""
        if not end or draw.random() < 0.25:
            break
        start = end + DAY + timedelta(draw.choice([-20, 0, 0, 1, 30, 31, 120]))
    died = ""
    if draw.random() < 0.3:
        died = end + timedelta(draw.choice([-9, 0, 31, 32])) if end else near_an_edge(draw)
    return [span(person, *days, draw.choice("gh"), death_date=died, **details) for days in spans.items()]


def random_versions(draw, row):
    """A claim line, and whatever the carrier did with it later."""
    later = (row["paid_date"] or row["claim_start_date"]) + timedelta(draw.choice([1, 30, 200]))
    again, amount = row | {"paid_date": later}, row["allowed_amount"]
    fates = [
        [again | {"allowed_amount": -amount}],
        [again | {"allowed_amount": -0.01}],
        [again | {"allowed_amount": -amount - 700}],
        [again | {"allowed_amount": -amount}, row | {"paid_date": later + timedelta(40), "allowed_amount": amount + 1}],
    ]
    if amount and row["paid_date"]:
        fates += [
            [again | {"claim_frequency_code": 8}],
            [again | {"claim_frequency_code": 7, "allowed_amount": 300, "diagnosis_code_1": "I509"}],
        ]
    if draw.random() < 0.06:
        return [row | {"claim_status": "denied"}]
    return [row, *(draw.choice(fates) if amount and draw.random() < 0.25 else [])]


def random_claims(draw, person, prefix="c"):
    rows, served, end = [], None, None
    for number in range(draw.randrange(22)):
        if served and draw.random() < 0.5:
            served = min(draw.choice([served, end]) + timedelta(draw.choice([0, 1, 2, 30, 31])), SERVED_TO)
        else:
            served = near_an_edge(draw)
        end, lag = served + timedelta(draw.choice([0, 0, 1, 4, 35])), draw.choice([None, 0, 0, 1, 2, 20, 100, 300])
        row = claim(
            f"{prefix}{person}-{number}",
            person,
            served,
            "" if lag is None else served + timedelta(lag),
            draw.choice([0, 0.01, 250, 250, 500, 500, 1000, 70_123.45]),
            claim_end_date=end,
            diagnosis_code_1=draw.choice(list(CATEGORIES)),
            diagnosis_code_2=draw.choice(["", "", "E119"]),
            place_of_service_code=draw.choice(["21", *PLACES]),
        )
        rows += random_versions(draw, row)
    return rows


def random_book(seed, people=150, prefix="c"):
    draw = random.Random(seed)
    book = {"eligibility": [], "medical_claim": [], "pharmacy_claim": [], "lab_result": []}
    for person in (f"p{number}" for number in range(people)):
        book["eligibility"] += random_spans(draw, person)
        book["medical_claim"] += random_claims(draw, person, prefix)
        for day in sorted({near_an_edge(draw) for _ in range(draw.randrange(4))}):
            fill = {"claim_id": f"{prefix}{person}-{day}", "claim_line_number": 1, "person_id": person}
            fill |= {"dispensing_date": day, "ndc_code": DRUG, "days_supply": 30}
            for step, amount in enumerate([250, -250, 35][: draw.choice([1, 1, 2, 3])]):
                book["pharmacy_claim"].append(fill | {"paid_date": day + 45 * step * DAY, "allowed_amount": amount})
        for day in sorted({near_an_edge(draw) for _ in range(draw.randrange(4))}):
            result = {"result_datetime": day, "result": draw.randint(4, 9)}
            book["lab_result"].append({"person_id": person, "source_order_code": A1C} | result)
    return book


def served_on(row):
    return row.get("claim_start_date") or row.get("dispensing_date") or row["result_datetime"]


def known_on(row):
    return max(served_on(row), row.get("paid_date") or date.min)


@dataclass(frozen=True)
class Service:
    """A claim line or a lab result, as it stood on some day."""

    first: date
    last: date
    setting: str
    codes: frozenset
    cents: int
    stands: bool


def as_service(rows):
    """Net the rows of one line. A replacement or a void takes the place of all that came before it."""
    row = rows[-1]
    if "result" in row:
        return Service(served_on(row), served_on(row), "lab", frozenset([f"LOINC/{A1C}"]), 0, True)
    rows = [row] if "claim_frequency_code" in row else rows
    void = row.get("claim_frequency_code") == 8
    cents = [0 if void or "claim_status" in each else round(each["allowed_amount"] * 100) for each in rows]
    stands = not void and not (min(cents) < 0 and sum(cents) == 0)
    if "ndc_code" in row:
        return Service(served_on(row), served_on(row), "pharmacy", frozenset([f"NDC/{DRUG}"]), sum(cents), stands)
    diagnoses = {row["diagnosis_code_1"], row["diagnosis_code_2"]} - {""}
    codes = frozenset(name for code in diagnoses for name in (f"ICD10/{code}", f"ICD3/{CATEGORIES[code]}"))
    setting = PLACES[row["place_of_service_code"]]
    return Service(served_on(row), row["claim_end_date"], setting, codes, sum(cents), stands)


class Person:
    def __init__(self, name, book):
        mine = {table: [row for row in rows if row["person_id"] == name] for table, rows in book.items()}
        self.name, self.spans = name, mine.pop("eligibility")
        self.rows = sorted((row for rows in mine.values() for row in rows), key=known_on)
        self.born, self.died, self.sex = (self.spans[0][key] for key in ("birth_date", "death_date", "gender"))
        self.services = cache(self._services)
        self.covered = {
            day
            for row in self.spans
            for day in each_day(row["enrollment_start_date"], row["enrollment_end_date"] or date(2026, 1, 1))
        }

    def _services(self, as_of):
        lines = {}
        for row in self.rows:
            if known_on(row) <= as_of:
                lines.setdefault(row.get("claim_id") or served_on(row), []).append(row)
        return [as_service(rows) for rows in lines.values()]

    def stays(self, as_of):
        """The first and last day of each unbroken run of days in hospital."""
        services = [each for each in self.services(as_of) if each.stands and each.setting == "inpatient"]
        days = {day for each in services for day in each_day(each.first, each.last)}
        firsts, lasts = (sorted(day for day in days if day + step not in days) for step in (-DAY, DAY))
        return list(zip(firsts, lasts, strict=True))

    def days_with(self, what, as_of):
        setting, patterns = what.get("care_setting"), what.get("codes")
        if what.get("death"):
            return {self.died} if self.died and self.died <= as_of else set()
        if setting == "inpatient" and not patterns:
            return {first for first, _ in self.stays(as_of)}
        return {
            each.first
            for each in self.services(as_of)
            if each.stands and setting in (None, each.setting)
            if not patterns or any(fnmatchcase(code, pattern) for code in each.codes for pattern in patterns)
        }

    def measure(self, outcome, first, last, as_of):
        """The outcome's dollars, days or admissions from one day of service to another."""
        if "cost" not in outcome and "cost_over" not in outcome:
            return sum(first <= day <= last for day in self.days_with(outcome, as_of))
        setting = outcome.get("cost") or outcome.get("care_setting", "all")
        services = [each for each in self.services(as_of) if first <= each.first <= last]
        return max(0, sum(each.cents for each in services if setting in ("all", each.setting))) / 100

    def cover_reaches(self, day, goal, max_gap_days):
        """The last covered day of a walk from one day towards another, which stops at a long break or at the goal."""
        reached, step = day, DAY if goal > day else -DAY
        while abs((day - reached).days) <= max_gap_days and (goal - reached) / step > 0:
            day += step
            reached = day if day in self.covered else reached
        return reached

    def event_days(self, index, as_of):
        if "event" not in index:
            return sorted(self.days_with(index, as_of))
        return [stay[index["event"] == "discharge"] for stay in self.stays(as_of)]


def horizon(task, day):
    first = day + DAY + months(task.get("gap_months", 0))
    length = timedelta(task["horizon_days"]) if "horizon_days" in task else months(task["horizon_months"])
    return first, first + length - DAY


def as_label(outcome, found):
    if "cost_over" in outcome:
        return float(found > outcome["cost_over"])
    return found if "cost" in outcome or outcome.get("count") else float(found >= outcome.get("min_days", 1))


def label(person, task, day):
    return as_label(task["outcome"], person.measure(task["outcome"], *horizon(task, day), PAID_TO))


def last_year(person, task, day):
    return person.measure(task["outcome"], day + DAY - months(12), day, day)


def unmet_on_the_day(person, task, day):
    """The conditions of the population that a person fails on a slice date."""
    wanted = task.get("population", {})
    age = relativedelta(day, person.born).years if person.born and person.born <= day else None
    met = {"covered": day in person.covered, "alive": not person.died or person.died > day}
    if "min_age" in wanted:
        met["min_age"] = age is not None and age >= wanted["min_age"]
    if "max_age" in wanted:
        met["max_age"] = age is not None and age <= wanted["max_age"]
    if "sex" in wanted:
        met["sex"] = person.sex == wanted["sex"]
    if "min_months" in wanted:
        since = day + DAY - months(wanted["min_months"])
        met["min_months"] = max(START, person.cover_reaches(day, since, task.get("max_gap_days", 0))) <= since
    for key in {"with", "without"} & set(wanted):
        past = wanted[key]
        first = day + DAY - months(past["months"]) if "months" in past else date.min
        met[key] = as_label(past, person.measure(past, first, day, day)) == (key == "with")
    return {condition for condition, is_met in met.items() if not is_met}


def unmet_for_a_label(person, task, day):
    """The further conditions of a labelled row that it fails."""
    first, last = horizon(task, day)
    met = {"settled": last <= SERVED_TO and last + DAY + months(task.get("runout_months", 3)) - DAY <= PAID_TO}
    met["history"] = day + DAY >= START + months(task["lookback_months"])
    met["alive_later"] = not (person.died and day < person.died < first)
    if task.get("leavers", "exclude") == "exclude":
        until = person.cover_reaches(day, last, task.get("max_gap_days", 0))
        met["stayed"] = until >= last or bool(person.died and person.died <= min(last, until + timedelta(31)))
    return {condition for condition, is_met in met.items() if not is_met}
