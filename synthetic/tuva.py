"""The simulated world as the tables of a Tuva dump."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from synthetic.accounts import FUNDINGS, Accounts
from synthetic.arrays import Ints, select
from synthetic.bills import NOT_NAMED, SentRows, Status
from synthetic.carrier import Ratings
from synthetic.code_pools import NO_CODE
from synthetic.csv_files import dates, dollars, look_up
from synthetic.cuts import Cut
from synthetic.groups import AREAS, INDUSTRIES, PLANS
from synthetic.people import RELATIONS, Population
from synthetic.randomness import personal_uniform
from synthetic.timeline import FIRST_MONTH, first_days
from synthetic.world import Model, Month

PROVIDERS_PER_SPECIALTY = 40
# Real NPIs start with 1 or 2, so these name nobody.
FIRST_NPI = 9_000_000_000
ID_ENDINGS = ("", "A", "B")


class TuvaTables:
    """The builder of the Tuva tables' rows for one block of groups."""

    def __init__(self, model: Model, population: Population, block: int, *, versions: bool, payer_type: str) -> None:
        self._payer_type = payer_type
        self._model, self._population, self._block, self._versions = model, population, block, versions
        self.person_ids = _identifiers(f"P{block:03d}", np.arange(len(population.people)))

    def eligibility(self, cut: Cut, today: int, *, clipped: bool) -> pa.Table:
        """List the spans that touch the cut, as known `today`. If `clipped`, they start and end within the cut."""
        groups, spans = self._population.groups, self._population.spans
        spans = select(spans, spans.touch(cut.served_from, cut.served_to))
        start_day, end_day = spans.start_day, spans.end_day
        if clipped:
            start_day, end_day = np.maximum(start_day, cut.served_from), np.minimum(end_day, cut.served_to)
        people = select(self._population.people, spans.person)
        plan, area = groups.plan[spans.group], groups.area[spans.group]
        # The carrier hears of a death only if it ends someone's cover.
        death_known = (people.death_day == spans.end_day) & (people.death_day <= today)
        death_known = np.isin(spans.person, spans.person[death_known])
        columns = {
            "person_id": self.person_ids.take(spans.person),
            "member_id": self.person_ids.take(spans.person),
            "gender": look_up(["male", "female"], people.female),
            "birth_date": dates(people.birth_day),
            "death_date": dates(people.death_day, empty=~death_known),
            "enrollment_start_date": dates(start_day),
            "enrollment_end_date": dates(end_day, empty=end_day > today),
            "payer_type": pa.repeat(self._payer_type, len(spans)),
            "plan": look_up([each.name for each in PLANS], plan),
            "group_id": look_up(groups.ids, spans.group),
            "group_name": look_up([f"Group {number:04d}" for number in groups.number], spans.group),
            "subscriber_relation": look_up(RELATIONS, people.relation),
            "state": look_up([each.state for each in AREAS], area),
            "zip_code": look_up([each.zip_code for each in AREAS], area),
            "individual_deductible": look_up([each.deductible for each in PLANS], plan),
            "individual_oop_maximum": look_up([each.oop_maximum for each in PLANS], plan),
            "product_type": look_up([each.product_type for each in PLANS], plan),
            "medical_member_cost_share_percentage": look_up([each.coinsurance_percent for each in PLANS], plan),
        }
        return pa.table(columns)

    def medical_claim(self, month: Month) -> pa.Table:
        fees, sent = self._model.fees, self._sent(month, drugs=False)
        lines, bills = select(month.lines, sent.line), sent.bills
        encounters = select(month.encounters, lines.encounter)
        admitted = np.array([each.bill_type == "111" for each in fees.settings])[lines.setting]
        procedure = np.where(admitted, lines.procedure, NO_CODE)
        shares, paid = month.shares, bills.status == Status.PAID
        allowed = sent.carried(month.lines.allowed_cents)
        deductible, coinsurance, copay = (
            paid * sent.carried(cents)
            for cents in (shares.deductible_cents, shares.coinsurance_cents, shares.copay_cents)
        )
        bill_types = [
            each.bill_type and f"{each.bill_type[:-1]}{digit}" for each in fees.settings for digit in range(10)
        ]
        columns = {
            "claim_id": self._medical_ids(month, lines.claim, bills.serial),
            "claim_line_number": sent.number,
            "claim_type": look_up([each.claim_type for each in fees.settings], lines.setting),
            "person_id": self.person_ids.take(encounters.person),
            "claim_start_date": dates(lines.day),
            "claim_end_date": dates(bills.end_day),
            "admission_date": dates(lines.day, empty=~admitted),
            "discharge_date": dates(lines.end_day, empty=~admitted | (bills.end_day < lines.end_day)),
            "place_of_service_code": look_up([each.place for each in fees.settings], lines.setting),
            "bill_type_code": look_up(bill_types, 10 * lines.setting + bills.frequency),
            "revenue_center_code": look_up(fees.line_revenue_code, lines.entry),
            "hcpcs_code": fees.line_codes.text(lines.code),
            "rendering_npi": self._providers(lines.span, encounters.specialty),
            "specialty_codes": look_up([f"{code:02d}" for code in range(100)], encounters.specialty),
            "paid_date": dates(bills.paid_day),
            "paid_amount": dollars(paid * allowed - deductible - coinsurance - copay),
            "allowed_amount": dollars(allowed),
            "charge_amount": dollars(sent.carried(month.lines.charge_cents)),
            "coinsurance_amount": dollars(coinsurance),
            "copayment_amount": dollars(copay),
            "deductible_amount": dollars(deductible),
            "diagnosis_code_type": pa.repeat("icd-10-cm", len(lines.day)),
            **{
                f"diagnosis_code_{number}": self._model.care.diagnoses.text(codes)
                for number, codes in enumerate(encounters.diagnoses.T, start=1)
            },
            "procedure_code_type": look_up([None, "icd-10-pcs"], (procedure != NO_CODE).astype(np.int64)),
            "procedure_code_1": fees.procedures.text(procedure),
        }
        if self._versions:
            named = self._medical_ids(month, lines.claim, np.maximum(bills.named, 0))
            frequency = pa.array(bills.frequency).cast(pa.string())
            columns |= {
                "claim_status": look_up([each.name.lower() for each in Status], bills.status),
                # An institutional bill gives its frequency in its bill type.
                "claim_frequency_code": pc.if_else(pc.is_null(columns["bill_type_code"]), frequency, None),
                "original_claim_id": pc.if_else(bills.named != NOT_NAMED, named, None),
            }
        return pa.table(columns)

    def pharmacy_claim(self, month: Month) -> pa.Table:
        fees, sent = self._model.fees, self._sent(month, drugs=True)
        lines = select(month.lines, sent.line)
        allowed, copay = sent.carried(month.lines.allowed_cents), sent.carried(month.shares.copay_cents)
        drug = month.encounters.treatment[lines.encounter]
        columns = {
            "claim_id": self._monthly_ids("R", month, lines.claim),
            "claim_line_number": sent.number,
            "person_id": self.person_ids.take(month.encounters.person[lines.encounter]),
            "dispensing_date": dates(lines.day),
            "ndc_code": fees.line_codes.text(lines.code),
            "quantity": fees.quantity[drug],
            "days_supply": fees.days_supply[drug],
            "paid_date": dates(sent.bills.paid_day),
            "paid_amount": dollars(allowed - copay),
            "allowed_amount": dollars(allowed),
            "copayment_amount": dollars(copay),
        }
        return pa.table(columns)

    def lab_result(self, month: Month) -> pa.Table:
        tests, results = self._model.laboratory.tests, month.results
        low = np.array([test.low for test in tests])[results.test]
        high = np.array([test.high for test in tests])[results.test]
        flag = np.select([results.value < low, results.value > high], [1, 2], 0)
        columns = {
            "lab_result_id": self._monthly_ids("L", month, results.number),
            "person_id": self.person_ids.take(results.person),
            "source_order_type": pa.repeat("loinc", len(flag)),
            "source_order_code": look_up([test.loinc for test in tests], results.test),
            "source_order_description": look_up([test.name for test in tests], results.test),
            "result": results.value,
            "result_datetime": pa.array(results.day * 86_400 + 12 * 3_600, pa.timestamp("s")),
            "source_units": look_up([test.units for test in tests], results.test),
            "source_reference_range_low": low,
            "source_reference_range_high": high,
            "source_abnormal_flag": look_up(["N", "L", "H"], flag),
        }
        return pa.table(columns)

    def capitation(self, month: Month) -> pa.Table:
        fees = month.capitation
        columns = {
            "person_id": self.person_ids.take(self._population.spans.person[fees.span]),
            "month": dates(fees.day),
            "allowed_amount": dollars(fees.allowed_cents),
            "paid_amount": dollars(fees.allowed_cents),
            "paid_date": dates(fees.paid_day),
            "capitation_type": pa.repeat("primary_care", len(fees.day)),
        }
        return pa.table(columns)

    def groups(self, ratings: Ratings, today: int, accounts: Accounts | None = None) -> pa.Table:
        """List the groups that have joined by `today`. One that has left has no renewal."""
        groups, unrated = self._population.groups, ~ratings.rated
        columns = {
            "group_id": groups.ids,
            "renewal_date": dates(first_days(ratings.renewal_month), empty=groups.end_day < today),
            "industry_code": look_up([each.naics for each in INDUSTRIES], groups.industry),
            "state": look_up([each.state for each in AREAS], groups.area),
            "carrier_trend": pa.array(ratings.trend.round(4), mask=unrated | np.isnan(ratings.trend)),
            "carrier_members": pa.array(ratings.members, mask=unrated),
            "carrier_member_months": pa.array(ratings.member_months.round(6), mask=unrated),
            "carrier_allowed": pc.if_else(ratings.rated, dollars(ratings.allowed_cents), None),
        }
        if accounts is not None:
            columns |= {"funding": look_up(FUNDINGS, accounts.funding), "employees": accounts.employees}
        return pa.table(columns).filter(groups.start_day <= today)

    def _sent(self, month: Month, *, drugs: bool) -> SentRows:
        is_drug = self._model.fees.is_drug[month.encounters.treatment[month.lines.encounter[month.sent.line]]]
        return month.sent.take(np.flatnonzero(is_drug == drugs))

    def _medical_ids(self, month: Month, claim: Ints, serial: Ints) -> pa.Array:
        return pc.binary_join_element_wise(self._monthly_ids("M", month, claim), look_up(ID_ENDINGS, serial), "")

    def _monthly_ids(self, letter: str, month: Month, numbers: Ints) -> pa.Array:
        return _identifiers(f"{letter}{self._block:03d}{month.number - FIRST_MONTH:02d}", numbers)

    def _providers(self, span: Ints, specialty: Ints) -> Ints:
        """Choose each line's NPI. A member keeps to one of their area's providers in each specialty."""
        spans = self._population.spans
        choice = personal_uniform(self._population.people.key[spans.person[span]], 4000 + specialty)
        area = self._population.groups.area[spans.group[span]]
        number: Ints = (area * 100 + specialty) * 1000 + (choice * PROVIDERS_PER_SPECIALTY).astype(np.int64)
        return FIRST_NPI + number


def _identifiers(prefix: str, numbers: Ints) -> pa.Array:
    return pc.binary_join_element_wise(prefix, pc.ascii_lpad(pa.array(numbers).cast(pa.string()), 6, "0"), "")
