"""An example of a user's own labels: who leaves a generated book within a year. `python -m synthetic.labels DIR`."""

import sys
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow.dataset as ds

_SLICE_DATES = (date(2022, 8, 31), date(2023, 8, 31))


def write_leavers(folder: Path) -> None:
    """Write `labels.parquet` beside a book's dump, with a row for everyone who is covered on each slice date."""
    spans = ds.dataset(folder / "dump" / "eligibility", format="csv").to_table().to_pandas(date_as_object=False)
    spans = spans.fillna({"enrollment_end_date": pd.Timestamp.max})

    def covered(day: date) -> pd.Series:
        on = pd.Timestamp(day)
        return spans.person_id[
            (spans.enrollment_start_date <= on) & (on <= spans.enrollment_end_date)
        ].drop_duplicates()

    labels = [
        pd.DataFrame({"member_id": members, "slice_date": day, "label": ~members.isin(covered(later))})
        for day in _SLICE_DATES
        for members, later in [(covered(day), day.replace(year=day.year + 1))]
    ]
    pd.concat(labels).to_parquet(folder / "labels.parquet", index=False)


if __name__ == "__main__":
    write_leavers(Path(sys.argv[1]))
