"""The ACES rival: preparing its events, running it in its own environment, and comparing its labels with ours."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from benchmarks.aces_tasks import SLICE_CODE, SLICE_DATE, PairedTask
from benchmarks.agreement import Disagreement
from benchmarks.environments import run_rival
from benchmarks.metering import Spent

_KEY = ["member_id", "slice_date"]


def retime(events: pd.DataFrame, slice_date: pd.Timestamp | None) -> pd.DataFrame:
    """Put a shard's claims on their days of service, without the lines that reversals have cancelled.

    ACES has one clock and cannot net a reversal. With a slice date, the days up to it hold only what was known on it,
    and each subject gets an event on it, since ACES starts from events.
    """
    served = _standing(events).assign(time=lambda rows: rows["service_time"].fillna(rows["time"]))
    if slice_date is None:
        return served
    marks = pd.DataFrame({"subject_id": events["subject_id"].unique(), "time": slice_date, "code": SLICE_CODE})
    known = _standing(events[~(events["time"] > slice_date)])
    return pd.concat([known, marks, served[served["time"] > slice_date]])


def without_moves(events: pd.DataFrame) -> pd.DataFrame:
    """Drop each end of cover that a start follows the next day, and that start. A change of group is no break."""
    cover = events[events["code"].isin(["COVERAGE//START", "COVERAGE//END"])]
    after = cover.groupby("subject_id")["time"].shift(-1)
    moves = (cover["code"] == "COVERAGE//END") & (after - cover["time"] == pd.Timedelta(days=1))
    return events.drop(cover.index[moves | moves.shift(fill_value=False)])


def _standing(events: pd.DataFrame) -> pd.DataFrame:
    """Drop the claim lines whose costs include a negative one and sum to nothing, as docs/meds.md says to."""
    cents = (events["numeric_value"].astype(float) * 100).round().where(events["code"] == "COST//ALLOWED")
    lines = cents.groupby([events["subject_id"], events["claim_line"]])
    return events[~((lines.transform("min") < 0) & (lines.transform("sum") == 0))]


@dataclass(frozen=True)
class Aces:
    """ACES, set one task on a MEDS export, with a folder of its own."""

    python: Path
    task: PairedTask
    export: Path
    folder: Path

    def prepare(self) -> None:
        """Write the task's files, and the retimed shards if it needs them."""
        (self.folder / "data").mkdir(parents=True)
        for number, query in enumerate(self.task.queries()):
            (self.folder / f"{number}.yaml").write_text(yaml.safe_dump(query))
        slice_date = pd.Timestamp(SLICE_DATE) if self.task.trigger == "slice_date" else None
        for shard in (self.export / "data").iterdir() if self.task.retimed else ():
            events = pq.read_table(shard)
            moved = retime(without_moves(events.to_pandas()), slice_date)
            moved = moved.sort_values(["subject_id", "time"], na_position="first")
            pq.write_table(pa.Table.from_pandas(moved, events.schema, False), self.folder / "data" / shard.name)

    def run(self, query: int) -> Spent:
        """Run one query, and return the time by ACES's own clock, which starts once it has been imported."""
        shards = (self.folder if self.task.retimed else self.export) / "data"
        run_rival(self.python, Path(__file__).with_name("aces_labels.py"), shards, self.folder / f"{query}.yaml")
        return Spent(**json.loads((self.folder / f"{query}.json").read_text()))

    def run_all(self) -> None:
        for query in range(len(self.task.windows)):
            self.run(query)

    def labels(self) -> pd.DataFrame:
        """Read the labels of all the queries, with the columns that ours have."""
        subjects = pd.read_parquet(self.export / "metadata" / "subjects.parquet")
        found = [pd.read_parquet(self.folder / f"{query}.parquet") for query in range(len(self.task.windows))]
        # A row may meet two queries. If they gave it two labels, both would stay, and the comparison would fail.
        rows = pd.concat(found).drop_duplicates().merge(subjects, how="left", on="subject_id")
        label = rows["label"] if self.task.min_days is None else rows["label"] >= self.task.min_days
        rows = rows.assign(slice_date=rows["trigger"].dt.date, label=label.astype(float))
        return rows.loc[rows["slice_date"].between(*self.task.dates), [*_KEY, "label"]]


def require_same_labels(name: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> int:
    """Check that both sides have the same rows with the same labels, and return how many there are."""
    both = ours[[*_KEY, "label"]].merge(theirs, how="outer", on=_KEY, suffixes=("", "_aces"), validate="1:1")
    wrong = both[both["label"] != both["label_aces"]]
    if len(wrong):
        raise Disagreement(f"ACES differs from us in {len(wrong):,} of {len(both):,} rows of {name}:\n{wrong.head()}")
    if both["label"].nunique() < 2:
        raise Disagreement(f"The {len(both):,} labels of {name} are all the same, so agreeing on them shows nothing.")
    return len(both)
