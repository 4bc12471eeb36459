"""The input tables, onto which every layout maps. A column that is not listed here is never read."""

from typing import Literal

import pyarrow as pa

from ldm.records.schema import COVERAGE
from runtime.tables import Kind

TableName = Literal[
    "eligibility", "medical_claim", "pharmacy_claim", "capitation", "lab_result", "condition", "groups", "id_crosswalk"
]
CLAIM_TABLES = ("medical_claim", "pharmacy_claim", "capitation")
SERVICE_TABLES = ("medical_claim", "pharmacy_claim")
TERM_TABLES = ("lab_result", "condition")
MAX_CODE_SLOTS = 60


def _all(kind: Kind, names: str) -> dict[str, Kind]:
    return dict.fromkeys(names.split(), kind)


def numbered(stem: str) -> list[str]:
    """List the names of a repeated code column, from `<stem>_1` up to MAX_CODE_SLOTS."""
    return [f"{stem}_{slot}" for slot in range(1, MAX_CODE_SLOTS + 1)]


COST_SHARES = ("coinsurance_amount", "copayment_amount", "deductible_amount")
AMOUNTS = (
    "allowed_amount",
    "paid_amount",
    "charge_amount",
    *COST_SHARES,
    "member_cost_share",
    "cob_amount",
    "surcharge_amount",
)
NPI_COLUMNS = (
    "rendering_npi",
    "prescribing_provider_npi",
    "billing_npi",
    "facility_npi",
    "dispensing_provider_npi",
)
LAB_CODE_STEMS = ("normalized_component", "source_component", "normalized_order", "source_order")

COVERAGE_COLUMNS = {
    "group_number": "group_id",
    "start_date": "enrollment_start_date",
    "end_date": "enrollment_end_date",
    "medical_plan_type": "plan",
    "beneficiary_id": "member_id",
    "account_name": "group_name",
    "relationship": "subscriber_relation",
}
"""The input column for each coverage field that Tuva has a name for. The rest go by the record's own names."""

RECORD_NAMES = {column: field for field, column in COVERAGE_COLUMNS.items()} | {
    "birth_date": "birthday",
    "zip_code": "postal_code",
    "death_flag": "dead",
    "payer_type": "population_type",
    "charge_amount": "billed_amount",
    "claim_type": "service_major",
    "claim_start_date": "start_date",
    "claim_end_date": "end_date",
    "dispensing_date": "fill_date",
    "days_supply": "day_supply",
    "revenue_center_code": "revenue_codes",
    "source_abnormal_flag": "interpretation",
    "source_units": "units",
}
"""The record's name for an input column, under which the column is also looked for in a file."""

PROVENANCE: dict[str, Kind] = {"file_date": "date", "data_source": "text"}
"""The columns that say when and by whom a row was sent. They make no row differ from another."""

FHIR_COLUMNS = _all("id", "fhir_id fhir_other_id") | _all("text", "fhir_version fhir_note fhir_refusal")
"""What the FHIR reader says of a row's resource: its id and version, notes, a reason to quarantine it, other names."""
FHIR_SEPARATOR = "|"
CONDITION_REFERENCE = "fhir_id"
"""The code type of a diagnosis that is not yet a code, but the id of a Condition."""

_KINDS: dict[pa.DataType, Kind] = {pa.string(): "text", pa.date32(): "date", pa.float32(): "number"}
_CLAIM: dict[str, Kind] = {
    **PROVENANCE,
    **FHIR_COLUMNS,
    **_all("id", "person_id claim_id original_claim_id"),
    **_all("text", "claim_status claim_frequency_code"),
    **_all("text", "claim_line_number claim_type place_type major_service_category specialty_codes"),
    **dict.fromkeys(AMOUNTS, "amount"),
    "paid_date": "date",
    "capitation_type": "text",
    "is_reversal": "flag",
}

FIELDS: dict[str, dict[str, Kind]] = {
    "eligibility": {
        **PROVENANCE,
        **FHIR_COLUMNS,
        **{
            COVERAGE_COLUMNS.get(field.name, field.name): _KINDS[field.type]
            for field in COVERAGE
            if field.name != "resource_id"
        },
        **_all("id", "person_id group_id"),
        **_all("date", "birth_date death_date"),
        **_all("flag", "death_flag covered"),
        **_all("text", "marital_status zip_code state payer_type coverage_type"),
        "gender": "sex",
        "coverage_month": "month",
    },
    "medical_claim": {
        **_CLAIM,
        **_all("date", "claim_start_date claim_line_start_date admission_date"),
        **_all("date", "claim_end_date claim_line_end_date discharge_date"),
        **_all("text", "place_of_service_code bill_type_code revenue_center_code hcpcs_code"),
        **_all("text", "hcpcs_modifier_1 hcpcs_modifier_2 diagnosis_code_type procedure_code_type"),
        **_all("text", "rendering_npi billing_npi facility_npi"),
        **dict.fromkeys(numbered("hcpcs_code") + numbered("diagnosis_code") + numbered("procedure_code"), "text"),
        **dict.fromkeys(numbered("diagnosis_code_type") + numbered("procedure_code_type"), "text"),
        **_all("text", "hcpcs_code_type ndc_code_type"),
        "ndc_code": "id",
        "service_unit_quantity": "number",
        "is_capitation": "flag",
    },
    "pharmacy_claim": {
        **_CLAIM,
        **_all("date", "dispensing_date prescription_written_date"),
        **_all("number", "days_supply quantity"),
        **_all("text", "prescribing_provider_npi dispensing_provider_npi ndc_code_type"),
        "ndc_code": "id",
    },
    "capitation": {**_CLAIM, "month": "month"},
    "lab_result": {
        **FHIR_COLUMNS,
        "data_source": "text",
        "person_id": "id",
        **_all("date", "result_datetime collection_datetime"),
        **_all("text", "lab_result_id encounter_id accession_number ordering_practitioner_id result status"),
        **_all("text", "comparator reference_range abnormal_result_description"),
        **{f"{stem}_{part}": "text" for stem in LAB_CODE_STEMS for part in ("type", "code", "description")},
        **_all("text", "source_units normalized_units source_abnormal_flag normalized_abnormal_flag"),
        **_all("number", "source_reference_range_low source_reference_range_high"),
        **_all("number", "normalized_reference_range_low normalized_reference_range_high"),
    },
    "condition": {
        **FHIR_COLUMNS,
        "data_source": "text",
        "person_id": "id",
        "recorded_date": "date",
        **_all("text", "source_code_type source_code source_description"),
    },
    "groups": {
        "group_id": "id",
        "renewal_date": "date",
        **_all("text", "group_name industry_code state segment funding data_source"),
        **_all("amount", "carrier_trend carrier_members carrier_member_months carrier_allowed"),
        "employees": "number",
    },
    "id_crosswalk": {**_all("id", "person_id previous_person_id"), "data_source": "text"},
}

_COST = ("allowed_amount", "paid_amount")
SERVICE_DATES = {
    "medical_claim": ("claim_start_date", "claim_line_start_date", "admission_date"),
    "pharmacy_claim": ("dispensing_date",),
    "capitation": ("month",),
    # A result is known when it is reported, which can be after the sample was taken.
    "lab_result": ("result_datetime", "collection_datetime"),
    "condition": ("recorded_date",),
}
REQUIRED: dict[str, list[tuple[str, ...]]] = {
    "eligibility": [("person_id",), ("enrollment_start_date",), ("enrollment_end_date",)],
    **{table: [("person_id",), SERVICE_DATES[table], _COST] for table in CLAIM_TABLES},
    "lab_result": [
        ("person_id",),
        SERVICE_DATES["lab_result"],
        tuple(f"{stem}_code" for stem in LAB_CODE_STEMS),
    ],
    "condition": [("person_id",), ("recorded_date",), ("source_code",), ("source_code_type",)],
    "groups": [("group_id",)],
    "id_crosswalk": [("person_id",), ("previous_person_id",)],
}
"""The columns that each input table requires. A file needs one column of each tuple."""
