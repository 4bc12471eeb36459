"""What the figures say of a model, in plain words."""

from dataclasses import dataclass

from training.tasks.breakdowns import order_measure
from training.tasks.comparison import MEASURES, Comparison
from training.tasks.figures import Estimate
from training.tasks.small_cells import FEWEST_PEOPLE

_RIVALS = {"age_sex": "age and sex alone", "last_year_model": "the same outcome last year"}
_FAIR_RATIO, _FAIR_SLOPE = (0.9, 1.1), (0.8, 1.25)
_FEW_OUTCOMES = 50


@dataclass(frozen=True)
class Finding:
    """One sentence of the verdict."""

    topic: str
    tone: str
    """good, warn or bad."""
    text: str


TOO_FEW = Finding(
    "Skill",
    "bad",
    f"No skill can be shown: fewer than {FEWEST_PEOPLE} unseen people had the outcome, or fewer than {FEWEST_PEOPLE} "
    "did not. Do not act on the scores; widen the outcome or the population, or add training dates.",
)


def findings(compared: Comparison, has_skill: bool, p_value: float) -> list[Finding]:
    """Judge the model's skill, its lead over each baseline, and its calibration."""
    measure = order_measure(compared.kind)
    order = compared.forecasts["model"][measure]
    assert order is not None
    chance = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    evidence = f"{MEASURES[measure][0]} {order.value:.3f}, {chance}"
    if not has_skill:
        text = f"The model shows no skill: its order of unseen people could be chance ({evidence})."
        return [Finding("Skill", "bad", f"{text} Do not act on its scores.")]
    found = [
        Finding("Skill", "good", f"The model ranks unseen people better than chance ({evidence})."),
        *(_against(compared, baseline) for baseline in _RIVALS),
        _calibration(compared),
    ]
    if compared.people_with_outcome is not None and compared.people_with_outcome < _FEW_OUTCOMES:
        text = f"Only {compared.people_with_outcome} of these people had the outcome, so every figure is rough."
        found.append(Finding("Evidence", "warn", text))
    return found


def _against(compared: Comparison, baseline: str) -> Finding:
    rival, gaps = _RIVALS[baseline], compared.differences[baseline]
    yes_no = compared.kind == "yes_no"
    first, second = (order_measure(compared.kind), "average_precision" if yes_no else "deviance_explained")
    sides = {first: _side(gaps[first]), second: _side(gaps[second])}
    titles = {first: MEASURES[first][0], second: MEASURES[second][0].lower()}
    ahead, behind, level = (" and ".join(titles[name] for name in sides if sides[name] == side) for side in (1, -1, 0))
    if ahead and behind:
        tone, text = "warn", f"It beats {rival} on {ahead}, but is worse on {behind}."
    elif behind:
        tone, text = "bad", f"It is worse than {rival} on {behind}."
    elif ahead and level:
        tone, text = "warn", f"It beats {rival} on {ahead}, but is not clearly better on {level}."
    elif ahead:
        tone, text = "good", f"It beats {rival}."
    else:
        tone, text = "warn", f"It is no better than {rival}, as far as these people can show."
    return Finding("Baseline", tone, text)


def _side(gap: Estimate | None) -> int:
    return 0 if gap is None or not gap.excludes(0) else 1 if gap.value > 0 else -1


def _calibration(compared: Comparison) -> Finding:
    ratio, slope = (compared.forecasts["model"][name] for name in ("predicted_over_actual", "calibration_slope"))
    assert ratio is not None
    faults = []
    if not _FAIR_RATIO[0] <= ratio.value <= _FAIR_RATIO[1]:
        side = "high" if ratio.value > 1 else "low"
        faults.append((ratio, f"its predictions are {abs(ratio.value - 1):.0%} too {side} in total"))
    if slope is not None and not _FAIR_SLOPE[0] <= slope.value <= _FAIR_SLOPE[1]:
        spread = "too close together" if slope.value > 1 else "too extreme"
        faults.append((slope, f"its high and low predictions are {spread} (slope {slope.value:.2f})"))
    if sure := [text for found, text in faults if found.excludes(1)]:
        return Finding("Calibration", "bad", f"It is badly calibrated: {', and '.join(sure)}.")
    if faults:
        doubts = ", and ".join(text for _, text in faults)
        return Finding("Calibration", "warn", f"Its calibration is in doubt: {doubts}, which could be chance.")
    text = f"Its predictions total {ratio.value:.2f} times the actual ({ratio.low:.2f} to {ratio.high:.2f})."
    return Finding("Calibration", "good", text)
