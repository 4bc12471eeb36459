"""A benchmark that loads a book whose medical claims come as headers, lines and diagnoses, at two sizes.

Each size is also loaded from its flat files, and the two loads' records must be the same.
"""

import argparse
import shutil
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import yaml
from pyspark.sql import SparkSession

from benchmarks.books import book
from ldm import load_dump, open_records
from ldm.settings import SourceSettings
from runtime.progress import show_table
from runtime.spark.session import spark_session
from runtime.workspace import Workspace

_HEADER = ["person_id", "claim_type", "diagnosis_code_type"]
_CODES = [f"diagnosis_code_{slot}" for slot in range(1, 5)]
_LINE = ["claim_id", "claim_line_number"]
_MEDICAL = {
    "files": "lines/*",
    "joins": {
        "header": {"files": "headers/*", "keys": "claim_id"},
        "dx": {"files": "diagnoses/*", "keys": _LINE, "numbered": len(_CODES), "order_by": "sequence"},
    },
    "columns": {name: f"header.{name}" for name in _HEADER} | {"diagnosis_code_{i}": "dx.code_{i}"},
}


def write_dumps(dump: Path, folder: Path) -> dict[str, SourceSettings]:
    """Write a generated dump's eligibility and medical claims twice: flat, and in three tables to be joined."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(dump / "eligibility", folder / "dump" / "eligibility")
    for part in sorted((dump / "medical_claim").iterdir()):
        rows = pd.read_csv(part, dtype=str)
        # The versions of a line share its key, so they are given its first diagnoses in both dumps.
        rows[_CODES] = rows[_LINE].merge(rows.drop_duplicates(_LINE), how="left")[_CODES]
        rows[_HEADER] = rows.groupby("claim_id")[_HEADER].transform("first")
        codes = rows.drop_duplicates(_LINE).melt(_LINE, _CODES, "sequence", "code").dropna()
        tables = {
            "flat": rows,
            "headers": rows[["claim_id", *_HEADER]].drop_duplicates(),
            "lines": rows.drop(columns=[*_HEADER, *_CODES]),
            "diagnoses": codes.assign(sequence=codes.sequence.str[-1]),
        }
        for name, table in tables.items():
            (folder / "dump" / name).mkdir(exist_ok=True)
            table.to_csv(folder / "dump" / name / part.name, index=False)
    sources = {}
    for name, entry in {"flat": {"files": "flat/*"}, "joined": _MEDICAL}.items():
        layout = folder / f"{name}.yaml"
        entries = {"eligibility": {"files": "eligibility/*"}, "medical_claim": entry}
        layout.write_text(yaml.safe_dump({"tables": entries}, sort_keys=False))
        sources[name] = SourceSettings(path=str(folder / "dump"), layout=str(layout))
    return sources


def measure(spark: SparkSession, folder: Path, members: int) -> dict[str, float]:
    """Time the flat load and the joined one, and give their seconds and the number of claim lines."""
    own, found, records = folder / f"joins-{members}", {}, []
    for name, source in write_dumps(book(folder, members).parent / "dump", own).items():
        workspace, started = Workspace(str(own / name)), time.monotonic()
        with workspace.writing():
            found["lines"] = load_dump(spark, source, workspace, {})["claims"]["read"]["rows"]
        found[name] = time.monotonic() - started
        frame = open_records(workspace).frame(spark)
        records.append(frame.selectExpr("count(*)", "bit_xor(xxhash64(MBR, claims))").collect())
    if records[0] != records[1]:
        sys.exit(f"Error: the records of the two loads in {own} differ.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.joins", description=__doc__)
    parser.add_argument(
        "--members", type=int, default=10_000, help="of the smaller book; the larger has ten times more"
    )
    parser.add_argument("--folder", type=Path, default=Path("bench"))
    given = parser.parse_args()
    with redirect_stdout(sys.stderr), spark_session() as spark:
        # The first is to warm up.
        _, *found = (
            measure(spark, given.folder.resolve(), size) for size in (1_000, given.members, 10 * given.members)
        )
    rows = [[f"{each['lines']:,}", f"{each['flat']:.1f}", f"{each['joined']:.1f}"] for each in found]
    rows.append([f"{found[1][name] / found[0][name]:.1f}x" for name in ("lines", "flat", "joined")])
    show_table("Seconds to load", ["Claim lines", "Flat", "Joined"], rows, 0)


if __name__ == "__main__":
    main()
