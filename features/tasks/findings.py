"""What a task's build learns from its counts: the attrition tables, its warnings, and its reasons to stop."""

from dataclasses import dataclass

import pyarrow as pa

from features.matrix.task_matrices import AttritionStep
from features.tasks.cohort import HAS_A_RECORD
from features.tasks.dates import USUAL_HISTORY_MONTHS, counted
from features.tasks.own_labels import OwnLabels
from features.tasks.plan import TaskPlan
from features.timeline.code_patterns import is_no_icd_code
from ldm.codes.icd_lists import ICD_SYSTEMS
from runtime.dates import day_date
from runtime.errors import InputError

_PAID_ENOUGH, _CASES_TO_JUDGE = 0.95, 30
_MOSTLY_DATED = 0.8
_MANY_LEAVERS, _EVERYONE = 0.4, 0.7
_PARTS: tuple[str, ...] = ("labelled", "scored")


@dataclass(frozen=True)
class Findings:
    """The counts of a whole build."""

    attrition: dict[str, list[AttritionStep]]
    leavers: float
    """The share of the labelled rows that were kept although cover ended during the horizon."""
    paid_share: float | None
    """The share of the latest labels' total that has probably been paid, if there were enough cases to tell."""
    notes: list[str]


def findings_of(plan: TaskPlan, counts: pa.Table, patterns: pa.Table | None) -> Findings:
    """Read the whole book's `TaskRows.counts` and `CodePatterns.found_in`, and refuse a task that cannot work."""
    parts: dict[str, dict[str, float]] = {}
    for row in counts.to_pylist():
        parts.setdefault(row["part"], {})[row["name"]] = row["amount"]
    attrition = {part: _steps(parts, part) for part in _PARTS if f"{part} remaining" in parts}
    if plan.own_labels:
        attrition["labelled"] = _from_the_file(attrition["labelled"], plan.own_labels)
    notes = _check_patterns(plan, patterns) if patterns else []
    paid = parts.get("paid", {"cases": 0})
    claims = parts.get("claims", {"all": 0, "with a paid date": 0})
    if undated := claims["with a paid date"] < _MOSTLY_DATED * claims["all"]:
        notes.append(
            f"{1 - claims['with a paid date'] / claims['all']:.0%} of the claims have no paid date, so the features "
            "see them from their first day of service, sooner than they would in use. The model will look better than "
            "it is, and there is no telling how much of the latest labels is unpaid."
        )
    judged = not undated and paid["cases"] >= _CASES_TO_JUDGE and not (plan.task.outcome and plan.task.outcome.death)
    paid_share = min(1.0, paid["then"] / paid["now"]) if judged else None
    if "cover ends" in parts:
        _check_eligibility(plan, parts["cover ends"])
    if not attrition["scored"][-1].remaining:
        notes.append(
            f"nobody is in the population on {day_date(plan.score_day)}, so there are no scores. If eligibility stops "
            f"before then, set tasks.{plan.name}.score_date."
        )
    if plan.dates:
        notes += _check_rows(plan, attrition["labelled"])
    if paid_share is not None and paid_share < _PAID_ENOUGH:
        notes.append(
            f"about {1 - paid_share:.0%} of the latest labels' total is not yet paid, so they read low. "
            f"Raise tasks.{plan.name}.runout_months."
        )
    leavers = parts["leavers"]["kept"] / attrition["labelled"][-1].remaining if "leavers" in parts else 0
    return Findings(attrition, leavers, paid_share, notes)


def _steps(parts: dict[str, dict[str, float]], part: str) -> list[AttritionStep]:
    figures = {name: parts[f"{part} {name}"] for name in ("left_out", "remaining", "people", "people_remaining")}
    return [
        AttritionStep(step=step.partition(" ")[2], **{name: int(by_step[step]) for name, by_step in figures.items()})
        for step in sorted(figures["remaining"])
    ]


def _from_the_file(steps: list[AttritionStep], labels: OwnLabels) -> list[AttritionStep]:
    """Put the file's own size first. No executor sees the labels of people who have no record."""
    rows, people, found = len(labels.days), len(labels.member_ids.unique()), steps[0]
    lost = {"left_out": rows - found.remaining, "people": people - found.people_remaining}
    whole = AttritionStep(
        step="Rows in the file of labels", left_out=0, remaining=rows, people=0, people_remaining=people
    )
    return [whole, found.model_copy(update=lost), *steps[1:]]


def _check_patterns(plan: TaskPlan, patterns: pa.Table) -> list[str]:
    found, notes = {row["pattern"]: row for row in patterns.to_pylist()}, []
    for part, codes in plan.code_lists.items():
        key, rows = f"tasks.{plan.name}.{part}.codes", [found[pattern] for pattern in codes.patterns]
        for row in rows:
            pattern = row["pattern"]
            is_heading = row["longer"] and pattern.partition("/")[0] in ICD_SYSTEMS
            hint = f' To take in the longer codes, write "{pattern}*".' if row["longer"] else ""
            if not row["terms"] and is_no_icd_code(pattern):
                raise InputError(f'{key}: "{pattern}" matches no code of that system. Check its spelling and revision.')
            if not any(each["terms"] for each in rows):
                raise InputError(
                    f'{key}: "{pattern}" matches nothing in the records.'
                    + (
                        hint
                        or " Check its system and spelling. `claimsmith inspect` shows a member's codes and groups."
                    )
                )
            if not row["terms"]:
                notes.append(f'{key}: "{pattern}" matches nothing in the records.{hint}')
            elif is_heading:
                notes.append(f'{key}: "{pattern}" matches only that exact code.{hint}')
    return notes


def _check_eligibility(plan: TaskPlan, rows_by_end: dict[str, float]) -> None:
    """Refuse a horizon that runs past the eligibility file, which would make leavers of everyone."""
    rows = sum(rows_by_end.values())
    for day, leavers in rows_by_end.items():
        if day and rows >= _CASES_TO_JUDGE and leavers > _EVERYONE * rows:
            raise InputError(
                f"tasks.{plan.name}: for {leavers / rows:.0%} of the latest rows, cover ends on {day}, before their "
                f"horizon does. If eligibility stops there, load a later file, or set source.as_of to {day}."
            )


def _check_rows(plan: TaskPlan, steps: list[AttritionStep]) -> list[str]:
    key, notes = f"tasks.{plan.name}", []
    if last := next((step for step in steps if not step.remaining), None):
        mend = "Give the dump's person_id, as it is written." if last.step == HAS_A_RECORD else "Change that setting."
        raise InputError(f'{key}: no row is left to train on after the step "{last.step}". {mend}')
    assert plan.dates is not None
    if (months := plan.spec.months("all")) < USUAL_HISTORY_MONTHS and not plan.task.lookback_months:
        notes.append(
            f"the features look back only {counted(months, 'month')}, which is all the history that "
            f"{day_date(plan.dates.first)} has. A later first date, or older claims, would give a better model."
        )
    if plan.own_labels and (lost := [step for step in steps if step.left_out]):
        most = max(lost, key=lambda step: step.left_out)
        share = max(0.01, 1 - steps[-1].remaining / steps[0].remaining)
        notes.append(f'about {share:.0%} of your labels are left out, most of them at the step "{most.step}".')
    leaving = steps[-1].left_out / (steps[-1].left_out + steps[-1].remaining)
    if plan.task.outcome and plan.task.leavers == "exclude" and leaving > _MANY_LEAVERS:
        notes.append(
            f"{leaving:.0%} of the rows are left out because cover ends or breaks during the horizon, so the rest may "
            f"not be typical. See {key}.max_gap_days and leavers."
        )
    return notes
