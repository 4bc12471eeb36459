"""The back-test as files and as a page."""

from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
from upath import UPath

from pricing.backtest.comparison import COMPARED, FORECASTS
from pricing.backtest.cost_report import cost_sections
from pricing.backtest.rules import rules_section
from pricing.backtest.run import FORMAT_VERSION, Backtest
from pricing.forecast import NO_SKILL
from runtime.reports.page import Page, Section, Table, figure, write_page
from runtime.storage import read_csv, write_csv, write_json, write_parquet
from runtime.workspace import Workspace
from training import PricingModel
from training.components.group_signals import SIGNALS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = {
    "member": "Members",
    "member_mean": "Groups, mean of members",
    "group": "Groups, model",
    "actuarial": "Groups, actuarial rate",
}
_METRICS = {
    "normalised_mae": ("Normalised MAE", ".3f"),
    "r2_weighted": ("Weighted R²", ".3f"),
    "gini": ("Gini", ".3f"),
    "level": ("Level", ".1%"),
}
_METRIC_NAMES = [_METRICS[name][0] for name in COMPARED]


def _metrics(scores: dict[str, Any]) -> list[str]:
    return [figure(scores[name], "+" * (name == "level") + _METRICS[name][1]) for name in COMPARED]


def metrics_table(metrics: dict[str, Any], splits: tuple[str, ...]) -> Table:
    """Tabulate the scores of the member and group forecasts on the given splits."""
    rows = [
        [title, split, f"{scores['count']:,}", figure(scores["r2"]), *_metrics(scores)]
        for level, title in _LEVELS.items()
        for split, scores in metrics[level].items()
        if split in splits
    ]
    return Table(["Forecast", "Split", "Count", "R²", *_METRIC_NAMES], rows, 2)


def write_backtest(folder: UPath, backtest: Backtest, charts: dict[str, "Figure"], model: PricingModel) -> None:
    folder.mkdir()
    write_parquet(folder / "members.parquet", pa.Table.from_pandas(backtest.members, preserve_index=False))
    write_csv(folder / "groups.csv", backtest.groups.round(4))
    if backtest.out_of_time is not None:
        write_csv(folder / "out_of_time.csv", backtest.out_of_time.round(4))
    write_json(folder / "metrics.json", backtest.metrics)
    write_page(folder / "report.html", _page(backtest.metrics, charts, model))


def read_backtest(workspace: Workspace) -> pd.DataFrame:
    """Read each back-tested group's forecasts and actual cost."""
    workspace.manifest("backtest", written_by="train", newest_format=FORMAT_VERSION)
    return read_csv(workspace / "backtest" / "groups.csv", "group_id")


def verdict(metrics: dict[str, Any]) -> str:
    """Say whether the model has skill and, if so, how it compares with the actuarial rate."""
    if not metrics["skill"]["has_skill"]:
        return NO_SKILL
    best = metrics["out_of_time"] or metrics["held_out"]
    return f"It ranks unseen members better than chance. {_against_actuarial(best)}"


def headlines(metrics: dict[str, Any]) -> dict[str, str]:
    """Give the main figures of the out-of-time test or, without one, of the unseen groups."""
    later = metrics["out_of_time"]
    best = later or metrics["held_out"]
    return {
        "Groups, out of time" if later else "Unseen groups": f"{best['groups']:,}",
        "Model error": figure(best["forecasts"]["predicted"]["normalised_mae"], ".1%"),
        "Actuarial error": figure(best["forecasts"]["actuarial"]["normalised_mae"], ".1%"),
        "Level": figure(best["forecasts"]["predicted"]["level"], "+.1%"),
        "In the 80% range": figure(best["coverage"], ".0%"),
        "Member R²": figure(metrics["member"]["unseen"]["r2"]),
    }


def ratios_table(ratios: dict[str, list[dict[str, Any]]]) -> Table:
    """Tabulate predicted over actual cost for each kind of member."""
    rows = [
        [
            kind.capitalize(),
            row["name"],
            f"{row['members']:,}",
            figure(row["predicted_pmpm"], "$,.0f"),
            figure(row["actual_pmpm"], "$,.0f"),
            figure(row["ratio"], ".2f"),
        ]
        for kind, cells in ratios.items()
        for row in cells
    ]
    return Table(["By", "Members with", "Count", "Predicted", "Actual", "Ratio"], rows, 2)


def _against_actuarial(compared: dict[str, Any]) -> str:
    gap = compared["differences"]["actuarial"]["normalised_mae"]
    if gap is None or gap["low"] <= 0 <= gap["high"]:
        return "These groups cannot tell its error from the actuarial rate's."
    return f"Its error is {'lower' if gap['high'] < 0 else 'higher'} than the actuarial rate's, by more than chance."


def _page(metrics: dict[str, Any], charts: dict[str, "Figure"], model: PricingModel) -> Page:
    def shown(*names: str) -> list[tuple[str, "Figure"]]:
        return [(name.replace("_", " "), charts[name]) for name in names if name in charts]

    manifest, held_out, later = model.trained_on, metrics["held_out"], metrics["out_of_time"]
    dates = manifest.renewal_dates["train"]
    renewal = f"a renewal on {dates[0]}" if len(dates) == 1 else f"renewals from {dates[0]} to {dates[-1]}"
    sections = comparison_sections(
        f"Unseen groups ({' and '.join(held_out['splits'])})",
        "They were not trained on, but their year is the training year, so trend is not tested here.",
        held_out,
        shown("groups_predicted_and_actual", "lift"),
    )
    if later is None:
        sections.append(
            Section(
                "Out of time",
                "Not run. It needs train.out_of_time, one training date, and a whole earlier cycle of claims: 44 "
                "months by default.",
            )
        )
    else:
        note = "The recipe was fitted again on only what was known on the training slice date, and quoted every group."
        sections += comparison_sections("Out of time", note, later, shown("lift_out_of_time"))
    sections += [
        Section(
            "Members",
            "Predicted over actual for unseen members. Above 1 is over-priced.",
            ratios_table(metrics["predictive_ratios"]),
            shown("members_by_decile"),
        ),
        *cost_sections(metrics),
        Section(
            "Every split",
            "The test split chose when to stop and what to keep; evaluate chose nothing.",
            metrics_table(metrics, ("train", "test", "evaluate")),
        ),
        Section(
            "The level",
            "The model and its rivals share these."
            if model.calibration
            else "The published recipe uses none of these; its rivals do.",
            basis_table(metrics["basis"], model),
        ),
        Section(
            "The actuarial rate",
            "Where each factor came from.",
            Table(["Factor", "Source"], list(metrics["rating"].items()), 2),
        ),
        Section("What the models use", charts=shown("member_importance", "group_importance")),
        Section("Learning curves", charts=shown("member_learning_curve", "group_learning_curve")),
    ]
    lead = (
        f"The {model.origin['recipe']} recipe, fitted for {renewal} on version {manifest.ldm_version} of the records."
    )
    return Page("Back-test", f"{lead} {verdict(metrics)}", headlines(metrics), sections)


def _interval(found: dict[str, float] | None, pattern: str) -> str:
    return (
        "-"
        if found is None
        else "{} ({} to {})".format(*(figure(found[end], pattern) for end in ("value", "low", "high")))
    )


def comparison_sections(
    title: str, note: str, compared: dict[str, Any], charts: list[tuple[str, "Figure"]]
) -> list[Section]:
    rows = [[name, *_metrics(compared["forecasts"][key])] for key, name in FORECASTS.items()]
    rows += [
        [
            f"Model less {FORECASTS[rival].lower()}",
            *(_interval(gaps[name], "+" + _METRICS[name][1]) for name in COMPARED),
        ]
        for rival, gaps in compared["differences"].items()
    ]
    bands = [
        [
            kind,
            band["band"],
            f"{band['groups']:,}",
            *(figure(band["forecasts"][key]["normalised_mae"]) for key in FORECASTS),
            *_metrics(band["forecasts"]["predicted"])[1:],
            figure(band["coverage"], ".0%"),
        ]
        for kind, key in {"Members": "by_size", "Experience": "by_experience"}.items()
        for band in compared[key]
    ]
    concessions = [
        [
            size.replace("_percent", "%"),
            *(figure(found[name], ".0%") for name in ("share_of_groups", "precision", "recall")),
        ]
        for size, found in compared["concessions"].items()
    ]
    return [
        Section(
            title,
            f"{note} Normalised MAE is the mean absolute error over the mean PMPM, and level is predicted over "
            "actual, less one. "
            "Brackets are 95% intervals. Groups inside their 80% range: "
            f"{_interval(compared['coverage_interval'], '.0%')}.",
            Table(["Forecast", *_METRIC_NAMES], rows),
            charts,
        ),
        Section(
            f"{title}: by size and experience",
            "Each forecast's normalised MAE, and then the model's other figures.",
            Table(["By", "Band", "Groups", *FORECASTS.values(), *_METRIC_NAMES[1:], "In range"], bands, 2),
        ),
        Section(
            f"{title}: concessions",
            "A group is flagged when its price is under the expected figure: the carrier's for "
            f"{compared['carrier_groups']:,} groups, and the actuarial rate for the rest.",
            Table(["Concession", "Groups that could bear it", "Precision", "Recall"], concessions),
        ),
        *([rules_section(title, compared["rules"])] if "rules" in compared else []),
    ]


def basis_table(basis: dict[str, Any], model: PricingModel) -> Table:
    rows = [
        [f"{name.capitalize()} trend", f"{trend:+.1%} a year, {basis['trend_source'][name]}"]
        for name, trend in basis["trend"].items()
    ]
    rows += [
        [
            f"{name.capitalize()} paid after 0, 1, 2, 3 and 6 months",
            ", ".join(f"{shares[min(lag, len(shares) - 1)]:.1%}" for lag in (0, 1, 2, 3, 6)),
        ]
        for name, shares in basis["completion"].items()
        if basis["mix"][name]
    ]
    rows += [
        [f"{name.capitalize()} trend in {segment}", f"{trend:+.1%} a year, {own['trend_source'][name]}"]
        for segment, own in basis["segments"].items()
        for name, trend in own["trend"].items()
    ]
    rows += [["Note", note] for note in basis["notes"]]
    if (calibration := model.calibration) is not None:
        rows += [
            ["Model: charge for capped claims", f"${model.member.charge:,.2f} PMPM"],
            [
                "Model: joiners",
                f"{calibration.joiner_share:.1%} of member months, at ${calibration.joiner_pmpm:,.2f} PMPM",
            ],
            *(
                [f"Model: {SIGNALS[name].lower()}", f"weight {weight:.2f}" if weight else "not used"]
                for name, weight in calibration.coefficients.items()
            ),
            ["Model: group trees", "declined to correct" if model.group is None else f"{model.group.num_trees()} kept"],
        ]
    return Table(["Item", "Value"], rows, 2)
