"""A claims system in miniature, which pays a year's lines one at a time. It shares no code with the valuation."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.csv

OFFICE, DRUG, OTHER, CAPITATION = "office", "drug", "other", "capitation"
_OFFICE_VISITS = [str(code) for code in range(99201, 99216)]


class Benefits(NamedTuple):
    deductible: float
    coinsurance: float
    out_of_pocket_max: float
    family_deductible: float | None = None
    family_out_of_pocket_max: float | None = None
    office_copay: float | None = None
    drug_copay: float | None = None


def adjudicate(lines: pd.DataFrame, plans: Mapping[str, Benefits]) -> pd.Series:
    """Give what the plan pays of each line, taking them in order of `day`.

    The lines are of one plan year, and also have a `person`, `family`, `plan`, `kind` and `allowed`.
    """
    lines, paid = lines.sort_values("day", kind="stable"), []
    met, spent, family_met, family_spent = (defaultdict[object, float](float) for _ in range(4))
    columns = (lines[name].tolist() for name in ("person", "family", "plan", "kind", "allowed"))
    for person, family, name, kind, allowed in zip(*columns, strict=True):
        plan, toward = plans[name], 0.0
        copay = plan.office_copay if kind == OFFICE else plan.drug_copay if kind == DRUG else None
        if kind == CAPITATION:
            owed = 0.0
        elif copay is not None:
            owed = min(copay, allowed)
        else:
            toward = min(allowed, plan.deductible - met[person], _left(plan.family_deductible, family_met[family]))
            owed = toward + plan.coinsurance * (allowed - toward)
        room = min(plan.out_of_pocket_max - spent[person], _left(plan.family_out_of_pocket_max, family_spent[family]))
        owed = min(owed, room)
        met[person] += toward
        family_met[family] += toward
        spent[person] += owed
        family_spent[family] += owed
        paid.append(allowed - owed)
    return pd.Series(paid, lines.index)


def _left(limit: float | None, used: float) -> float:
    return math.inf if limit is None else limit - used


def read_table(dump: Path, name: str, columns: list[str]) -> pd.DataFrame:
    """Read some columns of a generated dump's table, as text except for amounts."""
    kinds = {column: pa.float64() if column.endswith("_amount") else pa.string() for column in columns}
    options = pyarrow.csv.ConvertOptions(include_columns=columns, column_types=kinds)
    parts = [pyarrow.csv.read_csv(file, convert_options=options) for file in sorted((dump / name).glob("*.csv"))]
    return pa.concat_tables(parts).to_pandas()


def year_of_lines(dump: Path, year: int) -> pd.DataFrame:
    """Read a generated dump's lines of one year, net of reversals, with their `group_id` and the generator's `paid`."""
    amounts, claim = ["allowed_amount", "paid_amount"], ["person_id", "claim_id", "claim_line_number"]
    medical = read_table(dump, "medical_claim", [*claim, "claim_start_date", "hcpcs_code", *amounts])
    medical["kind"] = medical.hcpcs_code.isin(_OFFICE_VISITS).map({True: OFFICE, False: OTHER})
    drugs = read_table(dump, "pharmacy_claim", [*claim, "dispensing_date", *amounts]).assign(kind=DRUG)
    fees = read_table(dump, "capitation", ["person_id", "month", *amounts]).assign(kind=CAPITATION)
    days = dict.fromkeys(["claim_start_date", "dispensing_date", "month"], "day")
    rows = pd.concat([each.rename(columns=days) for each in (medical, drugs, fees)])
    rows = rows[rows.day.str.startswith(str(year))]
    lines = rows.groupby([*claim, "day", "kind"], dropna=False, sort=False)[amounts].sum().reset_index()
    lines = lines[lines.allowed_amount.abs() >= 0.005].merge(_spans(dump), on="person_id")
    lines = lines[
        (lines.day >= lines.start.where(lines.kind != CAPITATION, lines.start.str[:7])) & (lines.day <= lines.end)
    ]
    lines = lines.rename(columns={"allowed_amount": "allowed", "paid_amount": "paid"}).reset_index(drop=True)
    return lines[["person", "family", "group_id", "plan", "day", "kind", "allowed", "paid"]]


def _spans(dump: Path) -> pd.DataFrame:
    columns = ["person_id", "group_id", "plan", "subscriber_relation", "enrollment_start_date", "enrollment_end_date"]
    spans = read_table(dump, "eligibility", columns).sort_values("person_id", kind="stable")
    # The generator numbers each family's people in a row, with the subscriber first.
    head = spans.person_id.where(spans.subscriber_relation == "self").ffill()
    return spans.assign(
        person=spans.groupby(["person_id", "group_id"]).ngroup(),
        family=spans.groupby([head, spans.group_id], dropna=False).ngroup(),
        start=spans.enrollment_start_date,
        end=spans.enrollment_end_date.replace("", "9999"),
    )[["person_id", "group_id", "plan", "person", "family", "start", "end"]]
