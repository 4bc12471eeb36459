"""A task's settings, dates and patterns, and what is said when they cannot work."""

from datetime import date, timedelta

import pyarrow as pa
import pytest

from features.cohorts.aggregate import add_up
from features.cohorts.schedule import DataRange
from features.groupers import GrouperSettings
from features.settings import FeatureSettings
from features.tasks.cohort import select_rows
from features.tasks.findings import findings_of
from features.tasks.plan import plan_task
from features.tasks.settings import TaskSettings
from features.timeline.record_batch import RecordBatchArrays
from jobs.config import load_config
from runtime.dates import day_date
from runtime.errors import InputError
from tests.dumps import claim, load_folder, span, write_dump

BOOK = DataRange(date(2021, 1, 1), date(2024, 6, 30), pa.table({}), date(2024, 6, 30))
FEATURES = FeatureSettings(groupers=GrouperSettings(built_in=("CCSR",)))
COST = {"outcome": {"cost_over": 1000}}


def plan(data=BOOK, **task):
    return plan_task("t", TaskSettings(**task), data, FEATURES)


def calendar(**task):
    return [str(day_date(day)) for day in plan(**COST | task).dates.calendar]


def records(folder, **tables):
    return RecordBatchArrays(load_folder(write_dump(folder, **tables)).records)


def findings(history, **task):
    planned = plan(**task)
    found = [codes.found_in(history) for codes in planned.code_lists.values()]
    return findings_of(planned, select_rows(history, planned).counts, add_up(found) if found else None)


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    codes = {"a": "E119", "b": "E11", "c": "I10", "d": "Z803"}
    claims = [claim(who, who, diagnosis_code_1=code) for who, code in codes.items()]
    claims.append(claim("chair", "c", hcpcs_code="E1130"))
    return records(tmp_path_factory.mktemp("coded"), eligibility=[span(who) for who in codes], medical_claim=claims)


def test_default_dates_run_back_from_the_last_settled_horizon_to_a_year_of_history():
    assert calendar() == ["2022-03-31", "2023-03-31"]
    assert calendar(runout_months=0) == ["2021-12-31", "2022-06-30", "2023-06-30"]
    assert calendar(gap_months=4) == ["2021-12-31", "2022-11-30"]
    assert calendar(horizon_days=30)[-2:] == ["2023-11-30", "2024-02-29"]
    assert calendar(population={"min_months": 24}) == ["2023-03-31"]


def test_a_feeds_own_run_out_lets_the_horizon_reach_its_last_service():
    data = DataRange(date(2021, 1, 1), date(2022, 12, 31), pa.table({}), date(2023, 3, 31))
    assert calendar(data=data) == ["2021-12-31"]


def test_every_date_looks_back_as_far_as_the_first_can():
    assert plan(**COST).spec.lookback_months == 15
    assert plan(**COST, train_dates=["2021-04-30", "2023-03-31"]).spec.lookback_months == 4


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"train_dates": ["2023-12-31"]}, "ends on 2024-12-31, after the claims do, on 2024-06-30. Choose 2023-03-31"),
        ({"train_dates": ["2023-06-30"]}, "short of the 3 months that runout_months allows"),
        ({"train_dates": ["2020-12-31"]}, "Choose 2021-01-31 or later"),
        ({"horizon_months": 48}, "the data is too short.*Shorten the horizon"),
        ({"score_date": "2024-07-31"}, "score_date: the claims end on 2024-06-30"),
        ({"score_date": "2021-06-30"}, "Score on 2022-03-31 or later"),
        ({"outcome": {"codes": ["E11*"]}}, "expected a system or grouper, a slash and a code"),
        ({"outcome": {"codes": ["IDC10/E11*"]}}, "Did you mean ICD10\\?"),
        ({"outcome": {"codes": ["ICD10/E10-E13"]}}, "write a range in brackets"),
        ({"outcome": {"codes": ["ICD10/E1[3-0]*"]}}, "runs backwards"),
        ({"population": {"without": {"codes": ["HCC/18"]}}}, "population.without.codes.*not in features.groupers"),
    ],
)
def test_a_task_that_cannot_work_is_refused_with_what_to_change(task, message):
    with pytest.raises(InputError, match=message):
        plan(**COST | task)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{outcome: {cost_over: 5, death: true}}", "two outcomes"),
        ("{outcome: {}}", "expected one of cost_over"),
        ("{outcome: {care_setting: hospital}}", "expected one of inpatient"),
        ("{outcome: {cost_over: 5, min_days: 2}}", "for codes or a care_setting"),
        ("{outcome: {death: true}, labels: a.csv}", "either outcome or labels"),
        ("{outcome: {death: true}, horizon_days: 30, horizon_months: 1}", "either horizon_months or"),
        ("{outcome: {death: true}, population: {whith: {death: true}}}", 'Did you mean "with"'),
        ("{outcome: {death: true}, params: {leafs: 3}}", "not a LightGBM parameter"),
        ("{labels: a.csv, leavers: keep}", "leavers has no effect"),
        ("{outcome: {death: true}}, ../up: {labels: a.csv}", "expected a name"),
    ],
)
def test_contradictory_settings_are_refused(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(f"source: {{path: d}}\nworkspace: w\ntasks: {{t: {text}}}")
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "c.yaml")


def test_a_range_needs_no_quotes_and_a_task_overrides_only_the_feature_keys_that_it_sets(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "source: {path: d}\nworkspace: w\nfeatures: {min_prevalence: 0.2}\n"
        "tasks:\n  t: {outcome: {codes: [ICD10/E1[0-3]*, ICD9/250*,ICD9/24[89]]}, features: {windows: [1m]}}"
    )
    config = load_config(tmp_path / "c.yaml")
    assert config.tasks["t"].outcome.codes == ("ICD10/E1[0-3]*", "ICD9/250*", "ICD9/24[89]")
    features = config.tasks["t"].features_over(config.features)
    assert (features.windows, features.min_prevalence) == (("1m",), 0.2)


@pytest.mark.parametrize(
    ("pattern", "cases"),
    [
        ("ICD10/E11*", "ab"),
        ("icd-10-cm/e11.9", "a"),
        ("ICD10/[!E]??", "c"),
        ("HCPCS/E11*", "c"),
        ("ccsr/CIR007", "c"),
        ("ICD10/Z80*", "d"),
    ],
)
def test_patterns_pick_codes_and_groups_within_their_own_system(coded, pattern, cases):
    rows = select_rows(coded, plan(outcome={"codes": pattern}, train_dates="2022-12-31")).labelled.rows.to_pylist()
    assert "".join(sorted(row["member_id"] for row in rows if row["label"])) == cases


def test_a_pattern_that_finds_nothing_is_refused_or_warned_of(coded):
    with pytest.raises(InputError, match='"ICD10/250\\*" matches no code of that system'):
        findings(coded, outcome={"codes": ["ICD10/E11*", "ICD10/250*"]})
    with pytest.raises(InputError, match='write "ICD10/Z80\\*"'):
        findings(coded, outcome={"codes": ["ICD10/Z80"]})
    with pytest.raises(InputError, match=r"without\.codes.*matches nothing in the records"):
        findings(coded, **COST, population={"without": {"codes": ["CCSR/NOPE"]}})
    heading, absent = findings(coded, outcome={"codes": ["ICD10/E11", "ICD9/250*"]}).notes
    assert "matches only that exact code" in heading
    assert '"ICD9/250*" matches nothing' in absent


def test_an_empty_population_names_the_step_that_emptied_it(coded):
    with pytest.raises(InputError, match='after the step "Aged 90 or over"'):
        findings(coded, **COST, population={"min_age": 90})


def test_eligibility_that_stops_before_the_claims_is_not_taken_for_everyone_leaving(tmp_path):
    history = records(
        tmp_path, eligibility=[span(f"m{n}", end="2023-12-31") for n in range(40)], medical_claim=[claim(person="m0")]
    )
    with pytest.raises(InputError, match=r"cover ends on 2023-12-31.*source\.as_of"):
        findings(history, **COST, leavers="keep")
    assert "nobody is in the population on 2024-06-30" in findings(history, **COST, train_dates="2022-12-31").notes[0]


def test_slow_payment_is_measured_and_warned_of(tmp_path):
    # The latest horizon has had 91 days to be paid. Of 40 like claims a year before, 10 took longer.
    served = date(2023, 3, 31)
    claims = [claim(f"c{n}", f"m{n}", served, served + timedelta(92 if n < 10 else 91), 5000) for n in range(40)]
    found = findings(records(tmp_path, eligibility=[span(f"m{n}") for n in range(40)], medical_claim=claims), **COST)
    assert found.paid_share == 0.75
    assert "25% of the latest labels' total is not yet paid" in found.notes[0]


def test_a_feed_with_no_paid_dates_is_not_called_complete(tmp_path):
    claims = [claim(f"c{n}", f"m{n}", "2023-03-31", "", 5000) for n in range(40)]
    found = findings(records(tmp_path, eligibility=[span(f"m{n}") for n in range(40)], medical_claim=claims), **COST)
    assert found.paid_share is None
    assert "100% of the claims have no paid date" in found.notes[0]


def labels_file(folder, *lines, header="member_id,slice_date,label"):
    (folder / "labels.csv").write_text("\n".join([header, *lines]))
    return str(folder / "labels.csv")


@pytest.mark.parametrize(
    ("labels", "kind", "values"),
    [
        ("yes No", "yes_no", [1, 0]),
        ("0 3", "count", [0, 3]),
        ("0 1250", "dollars", [0, 1250]),
        ("1 .5", "dollars", [1, 0.5]),
    ],
)
def test_own_labels_take_their_kind_from_their_values(tmp_path, labels, kind, values):
    planned = plan(labels=labels_file(tmp_path, *(f"00{n},2022-12-31,{x}" for n, x in enumerate(labels.split()))))
    assert (planned.kind, planned.own_labels.values.tolist()) == (kind, values)
    assert planned.own_labels.member_ids.to_pylist() == ["000", "001"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,2022-12-31,1", "a,2022-12-31,0"], "line 3: this member_id and slice_date are on an earlier line"),
        (["a,2022-12-31,1", "b,soon,0"], "line 3: slice_date is empty or unreadable"),
        (["a,2022-12-31,yes", "b,2022-12-31,maybe"], "line 3: label must be"),
        (["a,2022-12-31,-1"], "line 2: label must be"),
        (["a,2022-12-31,1", "b,2022-12-31,2"], "every label is 1 or 2"),
        (["a,2019-12-31,1"], "no labelled slice_date lies between 2021-01-31 and 2024-06-30"),
        (["a,03/04/2022,1", "b,05/06/2022,0"], "line 2: slice_date.*YYYY-MM-DD"),
    ],
)
def test_faulty_own_labels_are_refused_by_line(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        plan(labels=labels_file(tmp_path, *lines))


def test_own_labels_that_cannot_be_used_are_counted(tmp_path, coded):
    lines = ["a,2022-01-31,1", "a,2023-01-31,0", "b,2022-01-31,", "nobody,2022-01-31,1", "c,2025-01-31,1"]
    task = {"labels": labels_file(tmp_path, *lines, "d,2022-01-31,0")}
    found = findings(coded, **task)
    assert [(step.left_out, step.remaining) for step in found.attrition["labelled"][:4]] == [
        (0, 6),
        (1, 5),
        (1, 4),
        (1, 3),
    ]
    assert "50% of your labels are left out" in found.notes[0]
    rows = select_rows(coded, plan(**task)).labelled.rows.to_pandas().query("member_id == 'a'")
    assert (rows.latest.tolist(), rows.last_year.fillna(-1).tolist()) == ([False, True], [-1, 1])
