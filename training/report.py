"""The back-test as files and as a page."""

from typing import TYPE_CHECKING, Any

import pyarrow as pa
from upath import UPath

from runtime.page import Page, Section, Table, write_page
from runtime.storage import write_csv, write_json, write_parquet
from training.backtest import Backtest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVELS = {"member": "Members", "member_mean": "Groups, mean of members", "group": "Groups, group model"}


def _figure(value: float | None, pattern: str = ".3f") -> str:
    return "-" if value is None else format(value, pattern)


def metrics_table(metrics: dict[str, Any], splits: tuple[str, ...]) -> Table:
    rows = [
        [title, split, f"{scores['count']:,}"]
        + [_figure(scores[name]) for name in ("normalised_mae", "r2", "gini")]
        + [_figure(scores["level"], "+.1%")]
        for level, title in _LEVELS.items()
        for split, scores in metrics[level].items()
        if split in splits
    ]
    return Table(["Forecast", "Split", "Count", "Normalised MAE", "R²", "Gini", "Level"], rows, 2)


def write_backtest(folder: UPath, backtest: Backtest, charts: dict[str, "Figure"], origin: dict[str, Any]) -> None:
    folder.mkdir()
    write_parquet(folder / "members.parquet", pa.Table.from_pandas(backtest.members, preserve_index=False))
    write_csv(folder / "groups.csv", backtest.groups.round(4))
    write_json(folder / "metrics.json", backtest.metrics)
    write_page(folder / "report.html", _page(backtest, charts, origin))


def _page(backtest: Backtest, charts: dict[str, "Figure"], origin: dict[str, Any]) -> Page:
    def shown(*names: str) -> list[tuple[str, "Figure"]]:
        return [(name.replace("_", " "), charts[name]) for name in names]

    dates = origin["renewal_dates"]["train"]
    renewal = f"a renewal on {dates[0]}" if len(dates) == 1 else f"renewals from {dates[0]} to {dates[-1]}"
    member, group = (backtest.metrics[level]["unseen"] for level in ("member", "group"))
    return Page(
        "Back-test",
        f"The {origin['recipe']} recipe, fitted for {renewal}, on version {origin['ldm_version']} of the records. "
        "The test and evaluate groups were not trained on, but their year is the training year, so these "
        "figures do not show how trend moves a later one.",
        {
            "Unseen groups": f"{group['count']:,}",
            "Group error": _figure(group["normalised_mae"], ".1%"),
            "Group level": _figure(group["level"], "+.1%"),
            "Member R²": _figure(member["r2"]),
            "Features": f"{origin['features']:,}",
        },
        [
            Section(
                "Accuracy",
                "Normalised MAE is the mean absolute error over the mean PMPM, weighted by member months. Level is "
                "predicted over actual cost, less one. The test split chose when to stop, and evaluate chose nothing.",
                metrics_table(backtest.metrics, ("train", "test", "evaluate")),
            ),
            Section("Predicted and actual", charts=shown("groups_predicted_and_actual", "members_by_decile")),
            Section("What the models use", charts=shown("member_importance", "group_importance")),
            Section("Learning curves", charts=shown("member_learning_curve", "group_learning_curve")),
        ],
    )
