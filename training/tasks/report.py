"""A task's report, as two offline pages and the files behind them."""

from dataclasses import asdict, replace

import pandas as pd
from upath import UPath

from features.matrix.task_matrices import TaskManifest
from runtime.reports.page import Page, Section, Table, figure, write_page
from runtime.storage import write_csv, write_json
from training.gbm.fit import Curves
from training.tasks.breakdowns import Subgroup, order_measure
from training.tasks.charts import calibration_chart, learning_chart, order_charts
from training.tasks.comparison import MEAN_PATTERNS, MEASURES, WITHHELD, Comparison, with_interval
from training.tasks.evaluation import Evaluation
from training.tasks.explorer import FeatureSummary, features_page
from training.tasks.sample import BASELINES
from training.tasks.skill import FALSE_POSITIVE_RATE
from training.tasks.small_cells import FEWEST_PEOPLE, ShownStep, shown_attrition

_TOP_FEATURES = 20
_SMALL = f"1 to {FEWEST_PEOPLE - 1} people"
_ATTRITION = {"labelled": "Who has a label", "scored": "Who has a score"}
_YES_NO = (
    "AUC is the chance that a row with the outcome scores above one without: 0.5 is a guess. Average precision is the "
    "area under the precision-recall curve: a guess gets the outcome's rate, {rate:.3f}. Capture is the share of all "
    "outcomes that the highest scores hold, and precision is the share of those rows that had the outcome."
)
_AMOUNTS = (
    "Gini measures the order: 0 is a guess. Deviance explained and R² are the shares of a constant's error that the "
    "forecast removes; a few large outcomes can sway R². Capture is the share of the total outcome that the highest "
    "scores hold."
)


def write_report(
    folder: UPath,
    manifest: TaskManifest,
    evaluation: Evaluation,
    features: FeatureSummary,
    about: dict[str, str],
    curves: Curves,
) -> None:
    """Write report.html, features.html, metrics.json, features.csv and attrition.csv. `about` describes the fit."""
    folder.mkdir(parents=True, exist_ok=True)
    attrition = {rows: shown_attrition(steps) for rows, steps in manifest.attrition.items()}
    steps = [{"rows": rows, **asdict(step)} for rows, shown in attrition.items() for step in shown]
    counts = {"left_out": "Int64", "remaining": "Int64"}
    write_csv(folder / "attrition.csv", pd.DataFrame(steps, columns=["rows", "step", *counts]).astype(counts))
    write_csv(folder / "features.csv", features.table)
    write_json(folder / "metrics.json", evaluation.as_json() | {"feature_groups": features.groups})
    write_page(folder / "features.html", features_page(manifest.task, features))
    sections = [
        _verdict(evaluation),
        Section("The task", table=Table(["Item", "Meaning"], list(manifest.in_words.items()), 2)),
        *(
            [Section("Notes", table=Table(["From the build"], [[note] for note in manifest.notes]))]
            * bool(manifest.notes)
        ),
        *(_attrition(rows, shown) for rows, shown in attrition.items() if shown),
        *_results(evaluation, manifest),
        _top_features(features, evaluation.has_skill),
        Section(
            "The fit",
            table=Table(["Item", "Value"], list(about.items()), 2),
            charts=[learning_chart(curves)] if any(curves.values()) else [],
        ),
    ]
    skill, *others = evaluation.findings
    faults = [finding.text for finding in others if finding.tone == "bad"]
    lead = " ".join([skill.text, *faults, f"It was judged on {_judged_on(evaluation, manifest)}."])
    write_page(folder / "report.html", Page(f"Task {manifest.task}", lead, _headlines(evaluation), sections))


def _judged_on(evaluation: Evaluation, manifest: TaskManifest) -> str:
    first = manifest.latest_from if evaluation.out_of_time else manifest.first_date
    dates = f"on {first}" if first == manifest.last_date else f"from {first} to {manifest.last_date}"
    return f"people it never saw, {dates}" + ", which is later than any date it learnt from" * evaluation.out_of_time


def _headlines(evaluation: Evaluation) -> dict[str, str]:
    if (compared := evaluation.headline) is None:
        return {}
    mean = "Outcome rate" if compared.kind == "yes_no" else "Mean outcome"
    headlines = {"Unseen people": f"{compared.people:,}", mean: figure(compared.actual, MEAN_PATTERNS[compared.kind])}
    for name in ("auc", "average_precision", "gini", "deviance_explained", "capture_top_10", "predicted_over_actual"):
        if found := compared.forecasts["model"].get(name):
            headlines[MEASURES[name][0]] = figure(found.value, MEASURES[name][1])
    return headlines


def _verdict(evaluation: Evaluation) -> Section:
    rows = [[finding.topic, finding.text] for finding in evaluation.findings]
    return Section(
        "Verdict",
        f"A model with no skill passes the test of skill at most once in {1 / FALSE_POSITIVE_RATE:.0f} times. It beats "
        "a baseline if the 95% interval of its lead is above zero.",
        Table(["On", "Finding"], rows, 2, [finding.tone for finding in evaluation.findings]),
    )


def _count(count: int | None) -> str:
    return WITHHELD if count is None else f"{count:,}"


def _attrition(rows: str, steps: list[ShownStep]) -> Section:
    return Section(
        _ATTRITION.get(rows, rows.capitalize()),
        f"A row is a member on a slice date. A step that left out {_SMALL} shares a line with its neighbour.",
        Table(
            ["Step", "Rows left out", "Rows remaining"],
            [[step.step, _count(step.left_out), _count(step.remaining)] for step in steps],
        ),
    )


def _size(compared: Comparison) -> str:
    rows = f", in {compared.rows:,} rows" * (compared.rows != compared.people)
    had = "the outcome" if compared.kind == "yes_no" else "an outcome above zero"
    some = "nearly all" if compared.people_with_outcome is None else f"{compared.people_with_outcome:,}"
    return f"{compared.people:,} unseen people{rows}, of whom {some} had {had}."


def _cautions(compared: Comparison) -> str:
    cautions = " With skewed costs, those for the highest scores are somewhat too narrow." * (
        compared.kind == "dollars"
    )
    if any(WITHHELD in row for row in compared.table().rows):
        cautions += f" A top share of fewer than {FEWEST_PEOPLE} people is withheld."
    return cautions


def _results(evaluation: Evaluation, manifest: TaskManifest) -> list[Section]:
    if (compared := evaluation.headline) is None:
        return []
    meanings = _YES_NO.format(rate=compared.actual) if compared.kind == "yes_no" else _AMOUNTS
    groups = [(by.capitalize(), group) for by, found in evaluation.subgroups.items() for group in found]
    sections = [
        Section(
            "Results on the held-out date" if evaluation.out_of_time else "Results",
            f"{_size(compared)} {meanings} Brackets are 95% intervals, from resampling people.{_cautions(compared)}",
            _unbroken(compared.table()),
            order_charts(compared),
        ),
        _calibration(compared),
        Section(
            "By age and sex",
            f"A group in which {_SMALL} had the outcome, or did not, is joined to its neighbour. "
            "Predicted and actual are means of a row.",
            _subgroups(compared.kind, groups),
        ),
    ]
    if evaluation.earlier is not None:
        text = f"{_size(evaluation.earlier)} The model learnt from other people on these dates."
        sections.append(Section("Results on the earlier dates", text, _unbroken(evaluation.earlier.table())))
    elif evaluation.out_of_time:
        sections.append(Section("Results on the earlier dates", "Too few unseen people had the outcome to show any."))
    if len(evaluation.earlier_dates) > 1:
        dates = [("Date", group) for group in evaluation.earlier_dates]
        sections.append(Section("Each earlier date", table=_subgroups(compared.kind, dates)))
    return sections


def _calibration(compared: Comparison) -> Section:
    pattern = MEAN_PATTERNS[compared.kind]
    rows = [
        [
            f"{band.from_percent}% to {band.to_percent}%" if band.from_percent else f"Top {band.to_percent}%",
            figure(band.predicted, pattern),
            figure(band.actual, pattern),
            figure(band.predicted / band.actual if band.actual else None, ".2f"),
        ]
        for band in compared.bands["model"]
    ]
    return Section(
        "Calibration",
        "Predicted over actual and the slope are both 1 at best. A slope below 1 means that the predictions are too "
        f"extreme. The bands are deciles, with the top one divided, and are joined where they would reveal {_SMALL}.",
        Table(["Rows, from the highest score", "Predicted", "Actual", "Predicted over actual"], rows),
        [calibration_chart(compared)],
    )


def _subgroups(kind: str, groups: list[tuple[str, Subgroup]]) -> Table:
    measure, pattern = MEASURES[order_measure(kind)][0], MEAN_PATTERNS[kind]
    header = ["By", "Group", "Rows", "Predicted", "Actual", "Predicted over actual", f"{measure}, model"]
    rows = [
        [
            by,
            group.name,
            f"{group.rows:,}",
            figure(group.predicted, pattern),
            figure(group.actual, pattern),
            with_interval(group.predicted_over_actual, ".2f"),
            with_interval(group.order, ".3f"),
            *map(figure, group.baselines.values()),
        ]
        for by, group in groups
    ]
    return _unbroken(Table([*header, *(f"{measure}, {title.lower()}" for title in BASELINES.values())], rows, 2))


def _unbroken(table: Table) -> Table:
    """Keep each interval on one line, so that a narrow column breaks before its bracket."""
    return replace(table, rows=[[cell.replace(" to ", "\xa0to\xa0") for cell in row] for row in table.rows])


def _top_features(features: FeatureSummary, has_skill: bool) -> Section:
    top = features.table[features.table["importance"] > 0].head(_TOP_FEATURES)
    if top.empty:
        return Section("Top features", "The model uses no feature.")

    def side(share: float, mean: float) -> str:
        return (WITHHELD if pd.isna(share) else f"{share:.1%}") + ("" if pd.isna(mean) else f", mean {mean:,.10g}")

    rows = [
        [
            row.label,
            f"{row.importance:.1%}",
            WITHHELD if pd.isna(row.prevalence) else f"{row.prevalence:.1%}",
            side(row.share_with_outcome, row.mean_with_outcome),
            side(row.share_without_outcome, row.mean_without_outcome),
        ]
        for row in top.itertuples()
    ]
    return Section(
        "Top features",
        "The model shows no skill, so this list may be noise. "
        * (not has_skill)
        + "Importance is a feature's share of the model's gain. The last two columns give the share of people who have "
        "the feature, and its mean among them. Every feature can be searched in features.html, beside this page.",
        Table(["Feature", "Importance", "Prevalence", *features.groups], rows),
    )
