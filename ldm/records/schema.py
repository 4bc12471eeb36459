"""The patient record: the published longitudinal data model, in its names, order and types."""

import pyarrow as pa

FORMAT_VERSION = 2
UNGROUPED = "ungrouped"
"""The group of members whose coverage names none."""

_TEXT, _DATE, _FLOAT = pa.string(), pa.date32(), pa.float32()


def _list(element: pa.DataType) -> pa.DataType:
    return pa.list_(pa.field("element", element))


CODE = pa.struct({"code": _TEXT, "system": _TEXT})
EXTENSION = pa.struct({"url": _TEXT, "valueString": _TEXT, "valueDate": _DATE, "valueDecimal": _FLOAT})
PRACTITIONER = pa.struct({"resource_id": _TEXT, "npi": _TEXT, "specialty_codes": _list(_TEXT)})
PATIENT = pa.struct(
    {
        "patient_id": _TEXT,
        "birthday": _DATE,
        "gender": _TEXT,
        "marital_status": _TEXT,
        "postal_code": _TEXT,
        "dead": pa.bool_(),
        "extensions": _list(EXTENSION),
        "population_type": _TEXT,
    }
)
LAB_INFO = pa.struct(
    {
        "actual_value": _TEXT,
        "description": _TEXT,
        "comparator": _TEXT,
        "reference_range": _TEXT,
        "low_val": _FLOAT,
        "high_val": _FLOAT,
        "abnormal_result_description": _TEXT,
    }
)
TERM = pa.struct(
    {
        "resource_id": _TEXT,
        "date": _DATE,
        "resource_type": _TEXT,
        "code": CODE,
        "day_supply": pa.int32(),
        "display": _TEXT,
        "value": _TEXT,
        "interpretation": _TEXT,
        "units": _TEXT,
        "original_code": _TEXT,
        "practitioners": _list(_TEXT),
        "resource_id_list": _list(_TEXT),
        "lab_info": LAB_INFO,
    }
)
CLAIM = pa.struct(
    {
        "resource_id": _TEXT,
        "paid_date": _DATE,
        "start_date": _DATE,
        "end_date": _DATE,
        "fill_date": _DATE,
        "billed_amount": _FLOAT,
        "allowed_amount": _FLOAT,
        "member_cost_share": _FLOAT,
        "cob_amount": _FLOAT,
        "paid_amount": _FLOAT,
        "capitation_type": _TEXT,
        "major_service_category": _TEXT,
        "service_major": _TEXT,
        "coverage": _TEXT,
        "place_type": _TEXT,
        "surcharge_amount": _FLOAT,
        "terms": _list(TERM),
        "prescription_written_date": _DATE,
        "group_number": _TEXT,
        "specialty_codes": _TEXT,
        "revenue_codes": _TEXT,
        "is_capitation": pa.bool_(),
        "claim_id": _TEXT,
    }
)
COVERAGE = pa.struct(
    {
        "resource_id": _TEXT,
        "group_number": _TEXT,
        "branch_code": _TEXT,
        "start_date": _DATE,
        "end_date": _DATE,
        "account_effective_date": _DATE,
        "account_termination_date": _DATE,
        "medical_plan_type": _TEXT,
        "beneficiary_id": _TEXT,
        "account_state": _TEXT,
        "account_coverage_type": _TEXT,
        "account_renewal_month": _TEXT,
        "account_name": _TEXT,
        "scp_copay": _FLOAT,
        "pcp_copay": _FLOAT,
        "pcp_coinsurance": _FLOAT,
        "scp_coinsurance": _FLOAT,
        "individual_deductible": _FLOAT,
        "collective_deductible_indicator": _TEXT,
        "inpatient_coinsurance": _FLOAT,
        "outpatient_coinsurance": _FLOAT,
        "individual_oop_maximum": _FLOAT,
        "medical_member_cost_share_percentage": _FLOAT,
        "pharmacy_member_cost_share_percentage": _FLOAT,
        "total_member_cost_share_percentage": _FLOAT,
        "product_type": _TEXT,
        "relationship": _TEXT,
        "industry_code": _TEXT,
        "pharmacy_coverage_indicator": _TEXT,
        "effective_date": _DATE,
        "cancel_date": _DATE,
    }
)
RECORD = pa.schema(
    {
        "MBR": _TEXT,
        "patient": PATIENT,
        "practitioners": _list(PRACTITIONER),
        "terms": _list(TERM),
        "claims": _list(CLAIM),
        "coverage": _list(COVERAGE),
    }
)
GROUPS = pa.schema(
    {
        "group_id": _TEXT,
        "group_name": _TEXT,
        "renewal_date": _DATE,
        "industry_code": _TEXT,
        "state": _TEXT,
        "carrier_trend": pa.float64(),
        "carrier_members": pa.float64(),
        "carrier_member_months": pa.float64(),
        "carrier_allowed": pa.float64(),
        # These come from the members' coverage, so a group that the groups table lacks still gets a row.
        "account_name": _TEXT,
        "account_state": _TEXT,
        "account_industry": _TEXT,
        "renewal_month": pa.int64(),
        "data_source": _TEXT,
        "segment": _TEXT,
        "funding": _TEXT,
        "employees": pa.float64(),
    }
)
