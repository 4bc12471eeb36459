"""A task's model, judged on people it never saw."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from features.matrix.task_matrices import LabelKind
from runtime.reports.page import Table
from training.tasks.breakdowns import Subgroup, by_age, by_date, by_sex, order_measure, subgroups
from training.tasks.comparison import Comparison, compare
from training.tasks.sample import BASELINES, Sample
from training.tasks.skill import FALSE_POSITIVE_RATE, chance_of_no_better
from training.tasks.verdict import TOO_FEW, Finding, findings

FORMAT_VERSION = 1

_SAME_DATES = Finding("Dates", "warn", "No later date was held out, so change over time is not tested.")
_POOLED = Finding(
    "Dates",
    "warn",
    "The held-out date has too few outcomes, so all dates are pooled, and change over time is not tested.",
)


@dataclass(frozen=True)
class Evaluation:
    """The figures and what they mean. It holds no member's id and no small cell, so all of it may be published."""

    kind: LabelKind
    has_skill: bool
    findings: list[Finding]
    p_value: float | None = None
    out_of_time: bool = False
    """Whether the headline is for dates that were held out of training."""
    headline: Comparison | None = None
    """None if there are too few people with the outcome, or without it."""
    subgroups: dict[str, list[Subgroup]] = field(default_factory=dict)
    """The headline's rows by `age` and by `sex`."""
    earlier: Comparison | None = None
    """Unseen people on the training dates, when those are not the headline."""
    earlier_dates: list[Subgroup] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return " ".join(finding.text for finding in self.findings)

    def metrics(self) -> dict[str, float]:
        """Give the headline figures by name, for MLflow. One that is withheld or has no meaning is left out."""
        metrics = {"has_skill": float(self.has_skill)}
        if self.headline is None or self.p_value is None:
            return metrics
        metrics["skill_p_value"] = self.p_value
        main = (order_measure(self.kind), "average_precision", "deviance_explained")
        for name, found in self.headline.forecasts["model"].items():
            if found is not None:
                metrics[name] = found.value
                if name in main:
                    metrics |= {f"{name}_low": found.low, f"{name}_high": found.high}
        for baseline in BASELINES:
            figures = self.headline.forecasts[baseline]
            metrics |= {f"{baseline}_{name}": found.value for name in main if (found := figures.get(name))}
        return metrics

    def table(self) -> Table:
        """Tabulate the headline figures, narrowly enough for a terminal."""
        if self.headline is None:
            return Table(["Figure", "Model"], [["All", "withheld: too few people"]])
        return self.headline.table(differences=False)

    def as_json(self) -> dict[str, Any]:
        stated = {"format_version": FORMAT_VERSION, "verdict": self.verdict, "false_positive_rate": FALSE_POSITIVE_RATE}
        return stated | asdict(self)


def evaluate(kind: LabelKind, rows: pd.DataFrame, seed: int) -> Evaluation:
    """Judge the predictions `model`, `age_sex` and `last_year_model` against `label`.

    The rows also have `member_id`, `slice_date`, `age`, `sex` and `latest`, which marks the dates held out of training.
    """
    random, everyone, latest = np.random.default_rng(seed), Sample.of(kind, rows), rows["latest"].to_numpy(bool)
    out_of_time = everyone.where(latest).can_be_judged()
    chosen = latest if out_of_time else np.ones(len(rows), bool)
    sample = everyone.where(chosen)
    if not sample.can_be_judged():
        return Evaluation(kind, False, [TOO_FEW])
    p_value = chance_of_no_better(sample, random)
    headline = compare(sample, random)
    has_skill = p_value <= FALSE_POSITIVE_RATE
    found = findings(headline, has_skill, p_value)
    if not out_of_time:
        found.append(_POOLED if latest.any() else _SAME_DATES)
    cuts = {"age": by_age(rows["age"].to_numpy(np.float64)[chosen]), "sex": by_sex(rows["sex"][chosen])}
    groups = {name: subgroups(sample, cut, random) for name, cut in cuts.items()}
    earlier, dates = None, []
    if (before := everyone.where(~chosen)).can_be_judged():
        earlier, dates = compare(before, random), subgroups(before, by_date(rows["slice_date"][~chosen]), random)
    return Evaluation(kind, has_skill, found, p_value, out_of_time, headline, groups, earlier, dates)
