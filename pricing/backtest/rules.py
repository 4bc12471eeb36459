"""Each rule for suggesting a change, scored in dollars against the cost that came in."""

from typing import Any

import numpy as np
import pandas as pd

from pricing.lights import light_of, suggested_change
from pricing.settings import QuoteSettings
from runtime.reports.page import Section, Table, figure

_RULES = {"no_change": "No change", "within_margin": "Within margin", "published": "Published"}
_RESAMPLES = 400
_DOLLARS, _COUNT = "$,.0f", ","
_ROWS = {
    "conceded": ("Conceded to green groups", _DOLLARS),
    "green_predicted_margin": ("Green groups' margin, predicted", _DOLLARS),
    "green_margin": ("Green groups' margin, actual", _DOLLARS),
    "green_under_predicted": ("Green groups put under their predicted cost", _COUNT),
    "green_under_actual": ("Green groups that cost more than they were charged", _COUNT),
    "increased": ("Added to red groups", _DOLLARS),
    "red_margin": ("Red groups' margin, actual", _DOLLARS),
    "margin": ("All groups' margin, actual", _DOLLARS),
}


def score_rules(groups: pd.DataFrame, settings: QuoteSettings, seed: int) -> dict[str, Any]:
    """Work out what each rule would have given away, added and left, had every group renewed on its terms.

    A margin is the expected figure, once changed, less cost, over the member months that the group went on to have.
    """
    groups = groups[groups.expected_pmpm > 0]
    expected, predicted, actual = (
        groups[f"{name}_pmpm"] * groups.member_months for name in ("expected", "predicted", "actual")
    )
    ratio = groups.predicted_pmpm / groups.expected_pmpm
    green, red = (light_of(ratio, settings) == light for light in ("green", "red"))
    draws = np.random.default_rng(seed).integers(max(green.sum(), 1), size=(_RESAMPLES, green.sum()))

    def score(rule: str) -> dict[str, Any]:
        under = settings.model_copy(update={"concession_rule": rule})
        moved = expected * (0.0 if rule == "no_change" else suggested_change(ratio, under))
        margin, foreseen = expected + moved - actual, expected + moved - predicted
        low, high = np.quantile(margin[green].to_numpy()[draws].sum(axis=1), [0.025, 0.975])
        dollars = {
            "conceded": -moved[green].sum(),
            "green_predicted_margin": foreseen[green].sum(),
            "green_margin": margin[green].sum(),
            "green_margin_low": low,
            "green_margin_high": high,
            "increased": moved[red].sum(),
            "red_margin": margin[red].sum(),
            "margin": margin.sum(),
        }
        return {name: round(float(amount), 2) + 0.0 for name, amount in dollars.items()} | {
            "green_under_predicted": int((foreseen[green].round(2) < 0).sum()),
            "green_under_actual": int((margin[green].round(2) < 0).sum()),
        }

    return {
        "settings": settings.model_dump(include={"green_below", "red_from", "concession"}),
        "green_groups": int(green.sum()),
        "red_groups": int(red.sum()),
        "expected_dollars": round(float(expected.sum()), 2),
        **{rule: score(rule) for rule in _RULES},
    }


def rules_section(title: str, scored: dict[str, Any]) -> Section:
    """Lay out the result of `score_rules`, with a column for each rule."""

    def cell(found: dict[str, Any], name: str, pattern: str) -> str:
        shown = figure(found[name], pattern)
        if f"{name}_low" in found and scored["green_groups"] > 1:
            shown += f" ({figure(found[f'{name}_low'], pattern)} to {figure(found[f'{name}_high'], pattern)})"
        return shown

    rows = [
        [label, *(cell(scored[rule], name, pattern) for rule in _RULES)] for name, (label, pattern) in _ROWS.items()
    ]
    note = (
        f"Green groups: {scored['green_groups']:,}. Red groups: {scored['red_groups']:,}. The expected figures of all "
        f"groups come to {figure(scored['expected_dollars'], _DOLLARS)}, and a margin is that figure, once changed, "
        f"less cost. The published rule takes {100 * scored['settings']['concession']:g}% off every green group. The "
        "other stops at the predicted cost, and adds a red group's shortfall. Every group is taken to renew, so the "
        "business that a concession keeps and an increase loses is not counted. Brackets are 95% intervals."
    )
    return Section(f"{title}: the suggested changes, in dollars", note, Table(["Result", *_RULES.values()], rows))
