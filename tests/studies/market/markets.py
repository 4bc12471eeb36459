"""Small markets, and the study run on them as far as its summary."""

import pandas as pd
import yaml

from runtime.settings import load_settings
from studies.market import MarketSettings
from studies.market.assessment import assess, summarise
from studies.market.cautions import cautions
from studies.market.inputs import read_inputs

# Enrolment is 10% of the young and 20% of the old, so the new market gives 10 and 60, at (10 x 200 + 60 x 1000) / 70.
MEMBERS = "age,annual_cost\n" + "young,100\nyoung,300\n" * 15 + "old,500\nold,1500\n" * 10
CURRENT = "age,weight\nyoung,300\nold,100\n"
NEW = "county,age,weight\nEast,young,80\nEast,old,20\nWest,young,20\nWest,old,280\n"
MEAN_COST = 62_000 / 70


def write_config(folder, tables, **keys):
    """Each table is text or a frame, and becomes the file that the key of its name points to."""
    for key, table in tables.items():
        text = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
        (folder / f"{key}.csv").write_text(text, encoding="utf-8")
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump({"out": "out", **{key: f"{key}.csv" for key in tables}, **keys}))
    return path


def market_config(folder, members=MEMBERS, current=CURRENT, new=NEW, tables=None, **keys):
    tables = {"members": members, "current_market": current, "new_market": new, **(tables or {})}
    return write_config(folder, tables, **{"demographics": ["age"], "bootstrap": 40, **keys})


def study_of(config):
    settings = load_settings(MarketSettings, config)
    return assess(read_inputs(settings), settings)


def summary_of(folder, *tables, **keys):
    study = study_of(market_config(folder, *tables, **keys))
    summary = summarise(study)
    return summary | {"warnings": " ".join(cautions(study, summary))}
