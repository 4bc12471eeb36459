"""Rows of eligibility, turned into patients and their coverage."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.codes.normalize import whole_number
from ldm.parse.amounts import first_given
from ldm.parse.counters import LoadCounters
from ldm.records.coverage import BEFORE_ALL, OPEN_END
from ldm.records.nesting import Exploded, extension, positions
from ldm.records.schema import COVERAGE, EXTENSION, PATIENT
from ldm.source.input_tables import COVERAGE_COLUMNS
from ldm.transform.carriers import People
from ldm.transform.duplicates import compared_columns
from runtime.arrays import (
    Ints,
    column,
    is_valid,
    nest,
    occurrence,
    per_distinct,
    run_ends,
    run_starts,
    struct,
    to_numpy,
    unchunked,
)
from runtime.hashing import fingerprint

SHARED = "in several carriers with one birth date"


def _days(rows: pa.Table, name: str) -> np.ndarray:
    return to_numpy(column(rows, name, pa.date32()), OPEN_END)


def build_coverage(rows: pa.Table, groups: pa.Table) -> Exploded:
    """Turn eligibility rows into coverage spans, filling in missing account details from the groups table."""
    fields = {
        field.name: column(rows, COVERAGE_COLUMNS.get(field.name, field.name), field.type).cast(field.type, safe=False)
        for field in COVERAGE
    }
    fields["account_coverage_type"] = first_given(rows, ["coverage_type", "account_coverage_type"], pa.string())
    group = positions(fields["group_number"], unchunked(groups["group_id"]))
    of_group = groups.take(pa.array(group, mask=group < 0))
    from_groups = {
        "account_name": of_group["group_name"],
        "account_state": of_group["state"],
        "industry_code": of_group["industry_code"],
        "account_renewal_month": pc.month(of_group["renewal_date"]).cast(pa.string()),
    }
    for name, values in from_groups.items():
        fields[name] = pc.coalesce(fields[name], unchunked(values))
    return Exploded(struct(COVERAGE, len(rows), fields), to_numpy(rows["_owner"], 0))


def build_patients(rows: pa.Table, counters: LoadCounters) -> Exploded:
    """Build each person's demographics from their eligibility rows, leaving null what the rows do not say.

    Where a person's rows disagree, the latest `file_date` decides, and then the latest span that has a value.
    """
    content = fingerprint(*(rows[name] for name in compared_columns(rows)))
    sent_on = to_numpy(column(rows, "file_date", pa.date32()), -OPEN_END)
    rows = rows.take(np.lexsort([content, _days(rows, "enrollment_start_date"), sent_on, to_numpy(rows["_owner"], 0)]))
    first = run_starts(to_numpy(rows["_owner"], 0))
    person, count = np.cumsum(first) - 1, int(first.sum())

    def latest(name: str, kind: pa.DataType) -> pa.Array:
        return _last_known(column(rows, name, kind), person, count)

    sex, born = _known_sex(column(rows, "gender", pa.string())), column(rows, "birth_date", pa.date32())
    for what, values in {"birth date": born, "sex": sex}.items():
        differs = to_numpy(pc.not_equal(values, _last_known(values, person, count).take(person)), False)
        counters.add("people", "eligibility", f"several {what}", "rows", len(np.unique(person[differs])))
    starts = _days(rows, "enrollment_start_date")
    early = (starts != BEFORE_ALL) & (to_numpy(latest("birth_date", pa.date32()), -OPEN_END)[person] > starts + 366)
    counters.add("people", "eligibility", "covered before birth", "rows", len(np.unique(person[early])))
    died = latest("death_date", pa.date32())
    fields = {
        "birthday": latest("birth_date", pa.date32()),
        "gender": _last_known(sex, person, count),
        "marital_status": latest("marital_status", pa.string()),
        "postal_code": per_distinct(latest("zip_code", pa.string()), _zip_code, pa.string()),
        "dead": pc.if_else(died.is_valid(), True, latest("death_flag", pa.bool_())),
        "extensions": _extensions({"death_date": died, "state": latest("state", pa.string())}, count),
        "population_type": latest("payer_type", pa.string()),
    }
    return Exploded(struct(PATIENT, count, fields), to_numpy(rows["_owner"], 0)[first])


def merge_patients(stored: Exploded, new: Exploded, people: People, counters: LoadCounters) -> Exploded:
    """Give each of the people one set of demographics: the dump's, and the stored ones wherever the dump is silent."""
    both, count = Exploded.joined([stored, new]), len(people.ids)
    both = both.taken(np.argsort(both.owner, kind="stable"))

    def latest(values: pa.Array) -> pa.Array:
        return _last_known(values, both.owner, count)

    fields = {name: latest(both.elements.field(name)) for name in PATIENT.names if name != "extensions"}
    sex, dead = latest(_known_sex(both.elements.field("gender"))), fields["dead"].fill_null(False)
    extensions = {
        # A death that a later dump denies takes its date with it.
        "death_date": pc.if_else(dead, latest(extension(both.elements, "death_date", "valueDate")), None),
        "state": latest(extension(both.elements, "state")),
        "data_source": pc.if_else(pc.equal(people.sources, ""), None, people.sources),
    }
    fields |= {"patient_id": people.member_ids, "gender": sex.fill_null("unknown"), "dead": dead}
    counters.add("people", "eligibility", "all", "rows", len(new.owner))
    for what, values in {"birth date": fields["birthday"], "sex": sex}.items():
        counters.add("people", "eligibility", f"no {what}", "rows", values.take(new.owner).null_count)
    if len(people.carriers.all) > 1:
        again = occurrence(fingerprint(people.member_ids, fields["birthday"])) > 0
        counters.add("people", "eligibility", SHARED, "rows", (again & is_valid(fields["birthday"])).sum())
    return Exploded(struct(PATIENT, count, fields | {"extensions": _extensions(extensions, count)}), np.arange(count))


def _known_sex(sex: pa.Array) -> pa.Array:
    return pc.if_else(pc.equal(sex, "unknown"), None, sex)


def _last_known(values: pa.Array, person: Ints, count: int) -> pa.Array:
    """Take each person's last value that is not null. `person` must be sorted."""
    known = np.flatnonzero(is_valid(values))
    known = known[run_ends(person[known])]
    source = np.full(count, -1)
    source[person[known]] = known
    return values.take(pa.array(source, mask=source < 0))


def _zip_code(text: str) -> str:
    code = whole_number(text)
    return code.zfill(5) if code.isdigit() and len(code) == 4 else code


def _extensions(values: dict[str, pa.Array], count: int) -> pa.Array:
    parts = []
    for url, value in values.items():
        field = "valueDate" if pa.types.is_date(value.type) else "valueString"
        elements = struct(EXTENSION, count, {"url": pa.repeat(url, count), field: value})
        parts.append(Exploded(elements, np.arange(count)).where(is_valid(value)))
    joined = Exploded.joined(parts)
    joined = joined.taken(np.argsort(joined.owner, kind="stable"))
    return nest(joined.elements, joined.owner, count)
