"""A task's settings in plain words, for its attrition table and its report."""

from features.tasks.dates import counted, last_payment
from features.tasks.plan import TaskPlan
from features.tasks.settings import OutcomeSettings, PastSettings
from runtime.dates import day_date

_KINDS = {"yes_no": "yes or no", "count": "counts", "dollars": "dollars"}


def _either(patterns: tuple[str, ...]) -> str:
    return " or ".join(patterns) if len(patterns) < 6 else f"{', '.join(patterns[:4])} or {len(patterns) - 4} more"


def outcome_in_words(outcome: OutcomeSettings) -> str:
    """Name an outcome.

    >>> outcome_in_words(OutcomeSettings(codes=("ICD10/E11*",), min_days=2))
    'ICD10/E11* on 2 or more days'
    """
    setting = (outcome.care_setting or (outcome.cost if outcome.cost != "all" else "") or "").replace("_", " ")
    if outcome.death:
        return "death"
    if outcome.cost or outcome.cost_over is not None:
        return f"{setting} cost".strip() + ("" if outcome.cost else f" over ${outcome.cost_over:,.0f}")
    if setting == "inpatient" and not outcome.codes:
        several = f"{outcome.min_days} or more hospital admissions" if outcome.min_days > 1 else "a hospital admission"
        return "the number of hospital admissions" if outcome.count else several
    seen = _either(outcome.codes) + f" on {setting} claims" * bool(setting) if outcome.codes else f"{setting} claims"
    if outcome.count:
        return f"the number of days with {seen}"
    return f"{seen} on {outcome.min_days} or more days" if outcome.min_days > 1 else seen


def past_in_words(past: PastSettings) -> str:
    when = f"in the last {counted(past.months, 'month')}" if past.months else "so far"
    return f"{outcome_in_words(past)} {when}"


def events_in_words(plan: TaskPlan) -> str:
    index = plan.task.index
    assert index is not None
    return f"Hospital {index.event}s" if index.event else f"Days with {_either(index.codes)}"


def task_in_words(plan: TaskPlan, leavers: float, paid_share: float | None) -> dict[str, str]:
    """Describe a task's outcome, dates and rules, each under a heading."""
    task, dates = plan.task, plan.dates
    words = {"Outcome": f"Your own labels, read as {_KINDS[plan.kind]}."}
    if task.outcome:
        name = outcome_in_words(task.outcome)
        start = f"that start {counted(task.gap_months, 'month')} after" if task.gap_months else "after"
        basis = f" Cost is the {plan.spec.cost_basis} amount." if "cost" in name.split() else ""
        words["Outcome"] = f"{name[0].upper()}{name[1:]}, in the {plan.horizon} {start} the slice date.{basis}"
    words["Population"] = _population(plan)
    if dates:
        span = " to ".join(dict.fromkeys(str(day_date(day)) for day in (dates.first, dates.last)))
        listed = ", ".join(str(day_date(day)) for day in dates.calendar)
        source = f"{events_in_words(plan)} from {span}" if plan.index else listed or span
        held = f" From {day_date(dates.latest_from)} on, they are held out of training." if dates.latest_from else ""
        words["Slice dates"] = f"{source}.{held}"
    words["Features"] = (
        f"What had been served and paid by the slice date, over {counted(plan.spec.months('all'), 'month')}."
        + " The claim for the event itself is seen only if it was paid by then." * bool(plan.index)
    )
    if task.outcome and dates:
        words["Leavers"] = (
            "Those whose cover ends during the horizon are left out, whatever happened to them, unless they died. So a "
            "score is for someone who stays."
            if task.leavers == "exclude"
            else f"Those whose cover ends during the horizon are kept, about {leavers:.0%} of the rows, and "
            "labelled by what was seen. So a score is for what the carrier will see."
        )
        words["Unpaid claims"] = (
            f"Labels count the claims known by {last_payment(plan.data)}, at least "
            f"{counted(task.runout_months, 'month')} after each horizon."
            + (f" At the book's speed of payment, the latest are {paid_share:.0%} complete." if paid_share else "")
        )
    return words


def _population(plan: TaskPlan) -> str:
    wanted = plan.task.population
    conditions = [
        "covered and alive on the slice date",
        wanted.min_age is not None and f"aged {wanted.min_age} or over",
        wanted.max_age is not None and f"aged {wanted.max_age} or under",
        wanted.sex,
        wanted.min_months and f"covered for the last {counted(wanted.min_months, 'month')}",
        wanted.having and f"with {past_in_words(wanted.having)}",
        wanted.without and f"without {past_in_words(wanted.without)}",
    ]
    return f"Members who are {', '.join(str(condition) for condition in conditions if condition)}."
