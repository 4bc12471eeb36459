"""The memorandum as a page, in the order in which an actuary reads it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from features.matrix.stored import Matrices
from pricing.backtest.cost_report import cost_sections
from pricing.backtest.predictive_ratios import FEWEST_MEMBERS
from pricing.backtest.report import comparison_sections, headlines, ratios_table, verdict
from pricing.forecast import NO_SKILL, Method
from pricing.memorandum.assumptions import assumption_sections, limits_section
from pricing.memorandum.data import data_sections, failed_checks, triangle_sections
from pricing.memorandum.level import drift_section, sensitivity_section, trend_section
from pricing.memorandum.outlook import Outlook, outlook_of
from runtime.reports.page import Page, Section, Table
from training import PricingModel
from training.registry import Registered
from training.trend.estimate import basis_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE = 0.8
_NOTABLE_LEVEL, _NOTABLE_HEALTH = 0.03, 0.02
_NO_OPINION = (
    "Claimsmith wrote this from the model's own figures, for the actuary who decides whether to rely on it. It is not "
    "an actuarial opinion, and claims compliance with no standard or law."
)


@dataclass(frozen=True)
class Evidence:
    """What a training run found: the back-test's metrics and charts, and the report of the load, if it is stored."""

    metrics: dict[str, Any]
    charts: dict[str, "Figure"]
    load_report: dict[str, Any] | None


def memorandum_page(model: PricingModel, matrices: Matrices, method: Method, evidence: Evidence) -> Page:
    """Write up a newly fitted model. Nothing in it names a member or a group."""
    basis, metrics = basis_of(matrices, method.trend), evidence.metrics
    outlook = outlook_of(model, matrices, basis, method)
    sections = [
        *_read_first(model, evidence, outlook),
        _purpose(model),
        *data_sections(matrices, evidence.load_report),
        *triangle_sections(matrices, basis),
        trend_section(basis, basis.overridden(method.trend)),
        drift_section(outlook, basis, calibrated=model.calibration is not None),
        *assumption_sections(model, method),
        *_backtest(evidence),
        sensitivity_section(outlook),
        limits_section(model, metrics),
    ]
    return Page("Model memorandum", f"{verdict(metrics)} {_NO_OPINION}", headlines(metrics), sections)


def for_version(page: Page, model: PricingModel, registered: Registered) -> Page:
    """Open the memorandum with the version that the model was registered as."""
    trained_on = model.trained_on
    which = (
        f"This is {registered.uri}, from MLflow run {registered.run_id}: the {model.origin['recipe']} recipe, on data "
        f"to {trained_on.as_of}."
    )
    return replace(page, lead=f"{which} {page.lead}")


def _purpose(model: PricingModel) -> Section:
    meaning, dates = model.trained_on.meaning, model.trained_on.renewal_dates["train"]
    periods = meaning.periods
    steps = (
        "A group's price is their mean, with an allowance for joiners, corrected, trended and blended with its own "
        "experience."
        if model.calibration
        else "A second model turns their mean and six other figures of the group into its price."
    )
    return Section(
        "Purpose",
        f"The model forecasts an employer group's {meaning.cost_basis} cost per member per month (PMPM) for the "
        f"{periods.projection_months} months from its renewal, from what is known {periods.blackout_months} months "
        "before, on the slice date. It is for underwriting the renewals of groups that may be rated on their "
        "experience. It is not for reserves, for community rates, or for any decision about a person. Boosted trees "
        f"predict each member's cost from their age, sex and history. {steps} It learnt from the year that began "
        + (f"on {dates[0]}." if len(dates) == 1 else f"with each group's renewal, from {dates[0]} to {dates[-1]}."),
    )


def _read_first(model: PricingModel, evidence: Evidence, outlook: Outlook | str) -> list[Section]:
    """Gather what speaks against relying on the model, so that it need not be found in the tables."""
    metrics = evidence.metrics
    tested, found = metrics["out_of_time"] or metrics["held_out"], []
    if model.calibration is None:
        found.append("The published recipe applies no trend or completion, so its prices run low. It gives no range.")
    if metrics["out_of_time"] is None:
        found.append("There is no out-of-time back-test, so nothing here tests trend, drift or the level of next year.")
        if "test" in tested["splits"]:
            found.append("The back-test includes the test groups, which helped to shape the model. That flatters it.")
    if abs(level := tested["forecasts"]["predicted"]["level"] or 0) >= _NOTABLE_LEVEL:
        found.append(
            f"On the back-test's {tested['groups']:,} groups, the prices added up to {1 + level:.1%} of actual cost, "
            f"and the actuarial rates to {1 + tested['forecasts']['actuarial']['level']:.1%}."
        )
    if (inside := tested["coverage_interval"]) and not inside["low"] <= _RANGE <= inside["high"]:
        found.append(
            f"The 80% range held {inside['value']:.0%} of groups, which is further from 80% than chance allows."
        )
    if (
        not isinstance(outlook, str)
        and outlook.drifts
        and abs(health := outlook.drifts.book.health - 1) >= _NOTABLE_HEALTH
    ):
        found.append(f"Predictions have moved by {health:+.1%} beyond what trend and ageing explain. See Drift.")
    found += [f'The load did not pass the check "{name}".' for name in failed_checks(evidence.load_report)]
    found += metrics["basis"]["notes"]
    grave = [] if metrics["skill"]["has_skill"] else [NO_SKILL]
    table = Table(
        ["Finding"], [[each] for each in (*grave, *found)], tones=["bad"] * len(grave) + ["warn"] * len(found)
    )
    return [Section("Read first", table=table)] if table.rows else []


def _backtest(evidence: Evidence) -> list[Section]:
    metrics, ratios = evidence.metrics, evidence.metrics["predictive_ratios"]
    if metrics["out_of_time"]:
        note = "The recipe was fitted again on only what was known on the training slice date, and quoted every group."
        shown = ["lift_out_of_time"]
    else:
        note = f"These groups ({' and '.join(metrics['held_out']['splits'])}) were not trained on, but their year was."
        shown = ["groups_predicted_and_actual", "lift"]
    charts = [(name.replace("_", " "), evidence.charts[name]) for name in shown if name in evidence.charts]
    by_person = (
        "Predicted over actual cost for members who were not trained on. Above 1 is over-priced. A few large claims "
        f"can move a ratio far in a cell of some hundreds. Cells of under {FEWEST_MEMBERS} members are left out."
    )
    return [
        *comparison_sections("Back-test", note, metrics["out_of_time"] or metrics["held_out"], charts),
        Section("Results by age and sex", by_person, ratios_table({kind: ratios[kind] for kind in ("age", "sex")})),
        *(cost_sections(metrics) or [Section("The spread of cost", "Not checked: too few members were held out.")]),
    ]
