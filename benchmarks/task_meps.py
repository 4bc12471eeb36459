"""A benchmark of high-cost tasks on real people: `claimsmith task` on a MEPS panel, beside plain LightGBM."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.meps_dump import write_dump
from benchmarks.meps_panel import QUOTED, TRAINED, Panel, read_panel
from benchmarks.meps_rivals import boosted_trees, predictors, without_rare_codes
from features.matrix.task_matrices import TASKS, open_task_matrices
from jobs.config import load_config
from jobs.task_model import task_champion
from runtime.progress import show_table
from runtime.workspace import Workspace

THRESHOLDS = (10_000, 25_000)
_FORECASTS = {
    "claimsmith": "Claimsmith",
    "own_table": "LightGBM on a table of its own",
    "same_matrix": "LightGBM on the task's matrix",
}
_RESAMPLES = 1000


def write_tasks(folder: Path, trained: Panel, later: Panel) -> Path:
    """Write the dump, and a config with a task for each threshold. The later panel's second year is not in the dump."""
    conf = write_dump(folder, trained, later)
    # The survey has no paid dates to wait for. The age limit leaves out those with no age, as the rival's table does.
    shared = {"train_dates": [f"{trained.first_year}-12-31"], "runout_months": 0, "population": {"min_age": 0}}
    tasks = {f"over_{dollars}": {"outcome": {"cost_over": dollars}} | shared for dollars in THRESHOLDS}
    conf.write_text(yaml.safe_dump(yaml.safe_load(conf.read_text()) | {"tasks": tasks}, sort_keys=False))
    return conf


def measure(conf: Path, dollars: int, trained: Panel, later: Panel) -> dict[str, Any]:
    """Score a task that has been run, and its rivals, on its evaluate people and on the whole of the later panel.

    The labels come from the survey's files, and the rivals learn from the task's train and test people.
    """
    name, config = f"over_{dollars}", load_config(conf)
    home, champion = Workspace(Path(config.workspace) / TASKS / name), task_champion(config, name)
    assert champion is not None
    matrices = open_task_matrices(home)
    train, score = matrices.matrix("train"), matrices.matrix("score")
    rows = train.rows.set_index("member_id")
    label = pd.concat([panel.second_year_cost() for panel in (trained, later)]).gt(dollars).astype(float)
    group = pd.concat([panel.people.group_id for panel in (trained, later)])
    if differing := int((rows.label != label.reindex(rows.index)).sum()):
        raise SystemExit(f"{name}: {differing:,} labels differ from the survey's.")
    seen, unseen, panel = rows.index[rows.split != "evaluate"], rows.index[rows.split == "evaluate"], predictors(later)

    def rival(past: pd.DataFrame, present: pd.DataFrame) -> pd.Series:
        return boosted_trees(past, label[seen], present, group[seen], "binary")

    table, held_out = predictors(trained), (rows.split == "evaluate").to_numpy()
    first, second = (pd.DataFrame(each.values.toarray(), each.rows.member_id) for each in (train, score))
    ours = pd.Series(champion.model.score(train.values[held_out][:, champion.model.columns]), unseen)
    scores = pd.read_parquet(str(home / "scores.parquet")).set_index("member_id").score
    forecasts = {
        "claimsmith": pd.concat([ours, scores[panel.index]]),
        "own_table": rival(*without_rare_codes(table.loc[seen], pd.concat([table.loc[unseen], panel]).fillna(0))),
        "same_matrix": rival(first.loc[seen], pd.concat([first.loc[unseen], second.loc[panel.index]])),
    }
    people = pd.DataFrame(forecasts).assign(label=label, group=group)
    return {"evaluate people": scored(people.loc[unseen]), "next panel": scored(people.loc[panel.index])}


def scored(people: pd.DataFrame) -> dict[str, Any]:
    """Compute each forecast's figures, with 95% intervals for its level and for Claimsmith's lead in AUC over it.

    Whole sampling clusters are drawn, as the survey drew them. The models are not refitted.
    """
    cluster = pd.factorize(people.group)[0]
    count, label = cluster.max() + 1, people.label.to_numpy()
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)[:, cluster]
    areas = {
        name: np.array([roc_auc_score(label, people[name], sample_weight=each) for each in weights])
        for name in _FORECASTS
    }
    figures = {}
    for name in _FORECASTS:
        chance = people[name].to_numpy()
        top = chance >= np.quantile(chance, 0.9)
        figures[name] = {
            "auc": roc_auc_score(label, chance),
            "lead_interval": np.quantile(areas["claimsmith"] - areas[name], [0.025, 0.975]).tolist(),
            "average_precision": average_precision_score(label, chance),
            "level": chance.sum() / label.sum(),
            "level_interval": np.quantile(weights @ chance / (weights @ label), [0.025, 0.975]).tolist(),
            "top_tenth_level": chance[top].sum() / label[top].sum(),
        }
    return {"people": len(people), "cases": int(label.sum()), "forecasts": figures}


def show(results: dict[str, dict[str, Any]]) -> None:
    header = ["Forecast", "AUC", "Claimsmith's lead", "Average precision", "Predicted over actual", "In the top tenth"]
    for dollars, samples in results.items():
        for sample, found in samples.items():
            rows = [
                [
                    _FORECASTS[name],
                    f"{each['auc']:.3f}",
                    "" if name == "claimsmith" else "{:+.3f} to {:+.3f}".format(*each["lead_interval"]),
                    f"{each['average_precision']:.3f}",
                    "{:.2f} ({:.2f} to {:.2f})".format(each["level"], *each["level_interval"]),
                    f"{each['top_tenth_level']:.2f}",
                ]
                for name, each in found["forecasts"].items()
            ]
            show_table(f"Over ${int(dollars):,}, {sample}: {found['cases']:,} of {found['people']:,}", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.task_meps", description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the workspace and task_meps.json")
    folder = parser.parse_args().folder.resolve()
    if not (public := os.environ.get("CLAIMSMITH_PUBLIC_DATA")):
        raise SystemExit("Set CLAIMSMITH_PUBLIC_DATA to the folder that holds meps/.")
    trained, later = (read_panel(Path(public) / "meps", number) for number in (TRAINED, QUOTED))
    conf = write_tasks(folder / "task_meps", trained, later)
    for job, names in (("build-ldm", []), ("task", [f"over_{dollars}" for dollars in THRESHOLDS])):
        subprocess.run([sys.executable, "-m", "jobs", job, str(conf), *names], stdout=sys.stderr, check=True)
    results = {str(dollars): measure(conf, dollars, trained, later) for dollars in THRESHOLDS}
    (folder / "task_meps.json").write_text(json.dumps(results, indent=2) + "\n")
    show(results)


if __name__ == "__main__":
    main()
