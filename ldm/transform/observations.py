"""Lab results and recorded conditions: the terms that belong to no claim."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.codes.normalize import normalize_code
from ldm.codes.systems import system_of
from ldm.parse.amounts import first_given
from ldm.parse.counters import LoadCounters
from ldm.records.nesting import Exploded, listed
from ldm.records.schema import CODE, LAB_INFO, TERM
from ldm.source.input_tables import LAB_CODE_STEMS, SERVICE_DATES
from ldm.transform.claim_codes import count_code
from ldm.transform.duplicates import compared_columns, repeats
from runtime.arrays import Mask, column, is_valid, per_distinct, struct, to_numpy, unchunked
from runtime.hashing import fingerprint

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?"
_RESULT = rf"^(?P<comparator><=|>=|<|>|=)? *(?P<value>{_NUMBER})$"
_RANGE = rf"^(?:(?P<low>{_NUMBER}) *(?:-|to) *(?P<high>{_NUMBER})|<=? *(?P<below>{_NUMBER})|>=? *(?P<above>{_NUMBER}))$"
_INTERPRETATIONS = {
    "high": "h|hh|hi|high|critical high|above (high )?normal|>",
    "low": "l|ll|lo|low|critical low|below (low )?normal|<",
    "abnormal": "a|aa|abn|abnormal|critical|y|yes|true|1|\\*",
    "normal": "n|norm|normal|wnl|no|false|0",
}
_IDENTITY_CODES = ("56799-0", "32624-9", "56051-6")
"""LOINC's address, race and Hispanic origin, as social-needs questionnaires ask them."""
_ASKS_IN_WORDS = r"\b(address|races?|ethnicity|hispanic|e-?mail|(first|last|family|given|patient|your) name)\b"
_ASKS_A_NUMBER = r"\b((tele)?phone (number|no|#)|social security n|ssn\b)"
_NO_RESULT = re.compile(
    r"x|d|w|n|cancel(l?ed)?|aborted|(test)?not(done|performed)|(entered)?inerror|error|erroneous|deleted|void(ed)?"
)
"""The lab statuses, in letters alone, of a test that was not done or a result that was withdrawn.

The single letters are HL7's table 0085, where C is a corrected result and not a cancelled one.
"""


def build_terms(table: str, rows: pa.Table, counters: LoadCounters) -> Exploded:
    """Turn rows of lab results or conditions into the record's terms: normalised, counted, and without duplicates."""
    if "status" in rows.schema.names:
        rows = counters.quarantine(table, rows, _cancelled(rows), "cancelled or entered in error", "status")
        # A result that is sent as preliminary and again as final is one result.
        rows = rows.drop_columns("status")
    rows = rows.append_column("_served", first_given(rows, SERVICE_DATES[table], pa.date32()))
    rows = counters.quarantine(table, rows, ~is_valid(rows["_served"]), "no service date", SERVICE_DATES[table][0])
    for name, values in (_lab_codes(rows) if table == "lab_result" else _condition_codes(rows)).items():
        rows = rows.append_column(name, values)
    rows = counters.quarantine(table, rows, ~is_valid(rows["_sent"]) | ~is_valid(rows["_system"]), "no code")
    repeated = repeats(rows)
    counters.count_rows("duplicate", table, rows.filter(repeated))
    rows = rows.filter(~repeated)
    counters.count_rows("loaded", table, rows)
    system, sent = unchunked(rows["_system"]), unchunked(rows["_sent"])
    pairs = pc.binary_join_element_wise(system, sent, "/")
    code = per_distinct(pairs, lambda pair: normalize_code(*pair.split("/", 1)), pa.string())
    for entry in pc.binary_join_element_wise(system, code, "/").value_counts().to_pylist():
        its_system, its_code = entry["values"].split("/", 1)
        count_code(table, its_system, its_code, entry["counts"], counters)
    fields = {
        "date": unchunked(rows["_served"]),
        "resource_type": pa.repeat("Observation" if table == "lab_result" else "Condition", len(rows)),
        "code": struct(CODE, len(rows), {"code": code, "system": system}),
        "original_code": sent,
        "display": unchunked(rows["_display"]),
        **(_lab_fields(rows, counters) if table == "lab_result" else {}),
    }
    return Exploded(struct(TERM, len(rows), fields), to_numpy(rows["_owner"], 0))


def _cancelled(rows: pa.Table) -> Mask:
    """Mark the lab rows whose status says that they hold no result, and their copies under another status."""

    def no_result(status: str) -> bool:
        return bool(_NO_RESULT.fullmatch(re.sub(r"[\W_]", "", status.lower())))

    cancelled = to_numpy(per_distinct(column(rows, "status", pa.string()), no_result, pa.bool_()), False)
    if not cancelled.any():
        return cancelled
    content = fingerprint(*(rows[name] for name in compared_columns(rows) if name != "status"))
    return np.isin(content, content[cancelled])


def _condition_codes(rows: pa.Table) -> dict[str, pa.Array]:
    def system(code_type: str) -> str:
        name = re.sub(r"[\W_]", "", code_type).upper()
        # Stored features and users' groupers know a condition's system by its own letters, so only ICD's are unified.
        return (system_of(code_type, procedure=False) if "ICD" in name else None) or name

    return {
        "_system": per_distinct(column(rows, "source_code_type", pa.string()), system, pa.string()),
        "_sent": column(rows, "source_code", pa.string()),
        "_display": column(rows, "source_description", pa.string()),
    }


def _lab_codes(rows: pa.Table) -> dict[str, pa.Array]:
    """Choose each lab row's code, system and description, preferring the most specific LOINC code.

    A row with no LOINC code keeps the laboratory's own, under the system LAB.
    """
    loinc = []
    for stem in LAB_CODE_STEMS:
        says_loinc = pc.match_substring(column(rows, f"{stem}_type", pa.string()), "loinc", ignore_case=True)
        loinc.append(pc.if_else(says_loinc.fill_null(True), column(rows, f"{stem}_code", pa.string()), None))
    code = pc.coalesce(*loinc)
    return {
        "_system": pc.if_else(code.is_valid(), "LOINC", "LAB"),
        "_sent": pc.coalesce(code, first_given(rows, [f"{stem}_code" for stem in LAB_CODE_STEMS], pa.string())),
        "_display": first_given(rows, [f"{stem}_description" for stem in LAB_CODE_STEMS], pa.string()),
    }


def _captured(matches: pa.StructArray, *names: str) -> pa.Array:
    groups = dict(zip(matches.type.names, matches.flatten(), strict=True))
    return pc.coalesce(*(pc.if_else(pc.equal(groups[name], ""), None, groups[name]) for name in names))


def _interpretation(flag: str) -> str | None:
    return next((name for name, words in _INTERPRETATIONS.items() if re.fullmatch(words, flag.lower())), None)


def _plain_number(result: str) -> str:
    """Rewrite a numeric lab result without commas: 1,250 has a thousands mark, and 5,4 has a decimal comma."""
    if re.fullmatch(r"[<>= ]*[1-9]\d{0,2}(,\d{3})+(\.\d+)?", result):
        return result.replace(",", "")
    return result.replace(",", ".") if re.fullmatch(r"[<>= -]*\d+,\d+", result) else result


def _identifies(rows: pa.Table, result: pa.Array) -> Mask:
    """Mark the answers to questions about who a person is, which some feeds send among the lab results."""

    def asks(pattern: str) -> Mask:
        return to_numpy(
            per_distinct(unchunked(rows["_display"]), lambda text: bool(re.search(pattern, text.lower())), pa.bool_()),
            False,
        )

    # A number for a test such as "eGFR, race-free" is a measurement.
    in_words = ~to_numpy(pc.match_substring_regex(result, r"^[<>=\s-]*[\d.,]+$"), True)
    listed_code = to_numpy(pc.is_in(rows["_sent"], pa.array(_IDENTITY_CODES)), False)
    return is_valid(result) & (listed_code | asks(_ASKS_A_NUMBER) | (asks(_ASKS_IN_WORDS) & in_words))


def _lab_fields(rows: pa.Table, counters: LoadCounters) -> dict[str, pa.Array]:
    def either(name: str, kind: pa.DataType) -> pa.Array:
        # The result is the source's own, so the source's units and range are the ones that fit it.
        return first_given(rows, [f"source_{name}", f"normalized_{name}"], kind)

    result, stated_range = column(rows, "result", pa.string()), column(rows, "reference_range", pa.string())
    identifying = _identifies(rows, result)
    counters.note("lab_result", "result is a name, address or the like, left empty", identifying)
    result = pc.if_else(identifying, None, result)
    parsed = pc.extract_regex(per_distinct(result, _plain_number, pa.string()), _RESULT)
    counters.note("lab_result", "result is text", is_valid(result) & ~is_valid(parsed))
    limits = pc.extract_regex(stated_range, _RANGE)
    low = pc.coalesce(either("reference_range_low", pa.float64()), _captured(limits, "low", "above").cast(pa.float64()))
    high = pc.coalesce(
        either("reference_range_high", pa.float64()), _captured(limits, "high", "below").cast(pa.float64())
    )
    flag = first_given(rows, ["normalized_abnormal_flag", "source_abnormal_flag"], pa.string())
    written_range = pc.binary_join_element_wise(low.cast(pa.string()), high.cast(pa.string()), "-")
    info = {
        "actual_value": result,
        "description": unchunked(rows["_display"]),
        "comparator": pc.coalesce(column(rows, "comparator", pa.string()), _captured(parsed, "comparator")),
        "reference_range": pc.coalesce(stated_range, written_range),
        "low_val": pa.array(to_numpy(low, 0.0).astype(np.float32), mask=~is_valid(low)),
        "high_val": pa.array(to_numpy(high, 0.0).astype(np.float32), mask=~is_valid(high)),
        "abnormal_result_description": pc.coalesce(column(rows, "abnormal_result_description", pa.string()), flag),
    }
    return {
        "resource_id": column(rows, "lab_result_id", pa.string()),
        "value": _captured(parsed, "value"),
        "interpretation": per_distinct(flag, _interpretation, pa.string()),
        "units": either("units", pa.string()),
        "practitioners": listed(rows, ["ordering_practitioner_id"]),
        "resource_id_list": listed(rows, ["encounter_id", "accession_number"]),
        "lab_info": struct(LAB_INFO, len(rows), info),
    }
