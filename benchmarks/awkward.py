"""Dumps of awkward shapes, made from a generated book: each must finish, with the right answer."""

import argparse
import gzip
import shutil
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.agreement import Disagreement, require_same_records
from benchmarks.books import book
from benchmarks.counting import RAW_COUNTS, SAME_ROWS
from benchmarks.metering import GIB, Metered, meter
from features import read_matrix
from runtime.progress import show_table

_FILES = _LINES = 100_000
_CANDIDATES, _WINDOWS, _CODES_A_CLAIM = 5_000_000, 4, 25
_RAW = [*RAW_COUNTS, *SAME_ROWS]
_SMALL_BOOK, _LARGE_BOOK = 10_000, 100_000
# Within every window of the training slice.
_SERVED = "2023-04-15"

Outcome = list[tuple[str, Metered]]


def _copied(conf: Path, name: str, without: str = "") -> Path:
    folder = conf.parent.parent / f"awkward-{name}"
    if folder.exists():
        shutil.rmtree(folder)
    shutil.copytree(conf.parent, folder, ignore=shutil.ignore_patterns("work", "bare", "rivals", without))
    return folder / conf.name


def _claim_lines(conf: Path) -> tuple[bytes, list[bytes]]:
    files = [file.read_bytes().splitlines(True) for file in sorted(conf.parent.glob("dump/medical_claim/*"))]
    return files[0][0], [line for lines in files for line in lines[1:]]


def _loaded_like(conf: Path, plain: Path) -> Outcome:
    meter("build-ldm", plain)
    metered = meter("build-ldm", conf)
    require_same_records(plain.parent / "work" / "ldm", conf.parent / "work" / "ldm")
    return [("build-ldm", metered)]


def one_gzip(folder: Path) -> Outcome:
    """Load a book whose medical claims are in one gzip file, and check its records against the plain book's."""
    plain = book(folder, _LARGE_BOOK)
    conf, (header, lines) = _copied(plain, "gzip", "medical_claim"), _claim_lines(plain)
    (conf.parent / "dump" / "medical_claim.csv.gz").write_bytes(gzip.compress(header + b"".join(lines), 1))
    return _loaded_like(conf, plain)


def small_files(folder: Path) -> Outcome:
    """Load a book whose medical claims are in many small files, and check its records against the plain book's."""
    plain = book(folder, _SMALL_BOOK)
    conf, (header, lines) = _copied(plain, "files", "medical_claim"), _claim_lines(plain)
    (conf.parent / "dump" / "medical_claim").mkdir()
    for number in range(_FILES):
        (conf.parent / "dump" / "medical_claim" / f"{number}.csv").write_bytes(header + b"".join(lines[number::_FILES]))
    return _loaded_like(conf, plain)


def _with_claims(plain: Path, name: str, people: int, codes: np.ndarray) -> Path:
    """Copy the book, add claims for up to `people` of its training members, and return the copy's config.

    `codes` has a row of diagnoses for each added claim.
    """
    for job in ("build-ldm", "build-features"):
        meter(job, plain, _RAW)
    rows, conf = read_matrix(plain.parent / "work" / "matrices" / "train").rows, _copied(plain, name)
    added = pd.DataFrame(codes).rename(columns=lambda slot: f"diagnosis_code_{slot + 1}").rename_axis("claim_id")
    added["person_id"] = np.resize(rows.member_id[rows.split == "train"].to_numpy()[:people], len(codes))
    added = added.assign(claim_start_date=_SERVED, paid_date=_SERVED, allowed_amount=1, diagnosis_code_type="icd-10-cm")
    added.to_csv(conf.parent / "dump" / "medical_claim" / "added.csv")
    return conf


def one_patient(folder: Path) -> Outcome:
    """Build the records and features of a book in which one patient has a huge number of claims."""
    conf = _with_claims(book(folder, _SMALL_BOOK), "patient", 1, np.full((_LINES, 1), "E119"))
    outcome = [(job, meter(job, conf, SAME_ROWS)) for job in ("build-ldm", "build-features")]
    claims = pq.read_table(conf.parent / "work" / "ldm", columns=["claims"])["claims"]
    if max(chunk.value_lengths().fill_null(0).to_numpy().max(initial=0) for chunk in claims.chunks) < _LINES:
        raise Disagreement(f"No record holds {_LINES:,} claims.")
    return outcome


def many_codes(folder: Path) -> Outcome:
    """Build the records and features of a book with many rare codes, and check that the vocabulary is unchanged."""
    plain, numbers = book(folder, _SMALL_BOOK), range(_CANDIDATES // _WINDOWS)
    codes = np.array([f"M{number // 100_000:02}{np.base_repr(number % 100_000, 36).zfill(4)}" for number in numbers])
    codes = codes.reshape(-1, _CODES_A_CLAIM)
    conf = _with_claims(plain, "codes", _SMALL_BOOK, codes)
    outcome = [(job, meter(job, conf, _RAW)) for job in ("build-ldm", "build-features")]
    stored = pq.read_table(conf.parent / "work" / "ldm", columns=["claims"])["claims"]
    if len(pc.unique(_every_code(stored))) < codes.size:
        raise Disagreement("The records lack some of the added codes.")
    found, expected = (read_matrix(each.parent / "work" / "matrices" / "train").names for each in (conf, plain))
    if found != expected:
        raise Disagreement("Codes that one member each has changed the vocabulary.")
    return outcome


def _every_code(claims: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.struct_field(pc.list_flatten(pc.struct_field(pc.list_flatten(claims), "terms")), ["code", "code"])


_SHAPES = {
    "gzip": (f"The medical claims of {_LARGE_BOOK:,} members in one gzip", one_gzip),
    "files": (f"{_FILES:,} small files", small_files),
    "patient": (f"A patient with {_LINES:,} claims", one_patient),
    "codes": (f"{_CANDIDATES:,} candidate features", many_codes),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.awkward", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(_SHAPES), default=list(_SHAPES))
    parser.add_argument("--folder", type=Path, default=Path("bench"), help="for the books and outputs")
    given = parser.parse_args()
    with redirect_stdout(sys.stderr):
        rows = [
            [title, job, f"{used.seconds:.0f}", f"{used.peak_bytes / GIB:.2f}", f"{used.driver_peak_bytes / GIB:.2f}"]
            for title, run in map(_SHAPES.__getitem__, given.only)
            for job, used in run(given.folder.resolve())
        ]
    show_table("Awkward dumps", ["Shape", "Stage", "Seconds", "Peak GiB", "Driver's"], rows, text_columns=2)


if __name__ == "__main__":
    main()
