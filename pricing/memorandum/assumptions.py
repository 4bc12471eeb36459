"""The memorandum's list of what a model assumes, and of what it cannot be relied on for."""

from typing import Any

from pricing.forecast import Method, rating_of
from runtime.reports.page import Section, Table
from training import PricingModel
from training.components.group_signals import SIGNALS
from training.trend.estimate import TREND_RISK

_FITTED, _JUDGEMENT = "Fitted to the training groups", "Judgement, built in"
_LIMITS = (
    "A price is an expected value. A small group's actual cost will often be far from it.",
    "Next year is taken to follow the past. New drugs, mandates, contracts and networks are in the price only as far "
    "as trend.medical, trend.pharmacy or trend.fee_changes put them there.",
    "The census on the slice date stands for the renewal year's. Nothing is allowed for selection: who renews, and who "
    "picks which plan, may depend on the rates.",
    "The model learns from the care that people received. Those who get less care than they need are priced lower.",
    "Results are shown by age and sex alone. The model was not tested for unfair effects by race, income or "
    "disability, for which diagnoses and area can stand in.",
    "The largest claims are too rare for one book to test. The charge for them, the pooling charge and stop-loss at "
    "high deductibles each rest on few members.",
    "Plan terms, rebates, retention and any cap are not part of the model. Each quote reads them from the config, and "
    "records it in quotes/_manifest.json.",
    "Whether health may set a group's rate is a matter of law. Only a group whose funding is given as insured is set "
    "aside as community rated.",
)


def assumption_sections(model: PricingModel, method: Method) -> list[Section]:
    """List each assumption with its value and its source: the config, a fit, or judgement."""
    meaning, trend = model.trained_on.meaning, method.trend
    periods, rating = meaning.periods, rating_of(model)
    segments = [trend, *trend.segments.values()]
    given = {
        name: any(getattr(each, name) for each in segments) for name in ("completion", "fee_changes", "exclude_months")
    }
    rows = [
        ["Cost", f"{meaning.cost_basis.capitalize()} amounts", "cost_basis"],
        [
            "Periods",
            f"{periods.experience_months} months of experience, {periods.blackout_months} of blackout and "
            f"{periods.projection_months} of projection",
            "periods",
        ],
        ["Trend", "See The fit of trend", "Estimated, unless marked as given"],
        ["Prior trend", f"{trend.prior:+.1%} a year", "trend.prior"],
        [
            "Change in trend",
            f"{100 * TREND_RISK:.0f} points a year, as a standard deviation, in each range",
            _JUDGEMENT,
        ],
        ["Completion", "See The lag triangle", "trend.completion" if given["completion"] else "Estimated"],
        *(
            [title, "See Read first" if given[name] else "None given", f"trend.{name}"]
            for title, name in {"Known changes in fees": "fee_changes", "Months to leave out": "exclude_months"}.items()
        ),
        *_of_the_model(model),
        ["Spread of a member's cost", "For plan values and stop-loss. See The spread of cost", _FITTED],
        ["Pooling level", f"${rating.pooling_level:,.0f} a member", "actuarial.pooling_level"],
    ]
    factors = {
        "Age and sex": [band for sex in rating.age_sex.factors for band in sex],
        "Area": list(rating.area.factors.values()),
        "Industry": list(rating.industry.factors.values()),
    }
    spans = {name: f"{min(each)[0]:.2f} to {max(each)[0]:.2f}" for name, each in factors.items() if each}
    return [
        Section(
            "Assumptions",
            "A source such as trend.prior is a key of the config, which has a default if it was not set.",
            Table(["Assumption", "Value", "Source"], rows, 3),
        ),
        Section(
            "Assumptions: the actuarial rate",
            "It stands beside the model's price, and prices new groups. An estimate is from the train and test groups.",
            Table(
                ["Factor", "Source", "Medical factors"],
                [[name, source, spans.get(name, "")] for name, source in rating.sources.items()],
                2,
            ),
        ),
    ]


def _of_the_model(model: PricingModel) -> list[list[str]]:
    calibration, recurring = model.calibration, model.member.recurring
    if calibration is None:
        return []
    weights = [f"{SIGNALS[name].lower()} {weight:.2f}" for name, weight in calibration.coefficients.items() if weight]
    trees = [f"{model.group.num_trees()} trees"] if model.group else []
    rows = [
        ["Charge for the largest claims", f"${model.member.charge:,.2f} PMPM, beyond the next charge", _FITTED],
        [
            "Joiners",
            f"{calibration.joiner_share:.1%} of member months, at ${calibration.joiner_pmpm:,.2f} PMPM",
            _FITTED,
        ],
        [
            "Group correction",
            "; ".join([*weights, *trees]).capitalize() or "None",
            "Fitted, and kept if it helps on test",
        ],
        ["Balance to actual cost", f"{calibration.balance:.3f}", _FITTED],
    ]
    if recurring:
        value = f"{recurring.share:.0%} of a member's recurring cost over ${recurring.threshold:,.0f} a month is added"
        rows.insert(1, ["Charge for recurring cost", value, "Fitted, and blended with a built-in prior"])
    if calibration.own_half_weight:
        value = f"Half at {calibration.own_half_weight:,.0f} member months"
        rows.append(["The model's credibility for experience", value, _JUDGEMENT])
    return rows


def limits_section(model: PricingModel, metrics: dict[str, Any]) -> Section:
    """List the limits of this model, and then those of any."""
    own = []
    if model.calibration:
        own.append(
            "Every price takes its level from one training year, whose total cost has a standard error of "
            f"{model.calibration.level_error:.1%}. That error, and any in trend, does not average out over groups."
        )
    if model.trained_on.meaning.cost_basis == "paid":
        own.append("Cost is what the plans paid, so a change in cost sharing can pass for trend.")
    tested = metrics["out_of_time"] or metrics["held_out"]
    own.append(f"The back-test is of {tested['groups']:,} groups in one year of one book. Another year will differ.")
    return Section("Limits", table=Table(["What to bear in mind"], [[limit] for limit in (*own, *_LIMITS)]))
