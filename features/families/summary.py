"""Statistics of a member's code counts, for each system, over all history."""

from collections.abc import Iterator

import numpy as np

from features.counting import Counts, code_counts, group_counts
from features.family import Block, Family
from features.history import CODE_LEAVES
from features.view import Scope, View
from runtime.arrays import Ints, run_starts

_STATISTICS = {
    "total": "Code days in all",
    "distinct": "Different codes",
    "min": "Fewest days with one code",
    "max": "Most days with one code",
    "mean": "Mean days a code",
    "median": "Median days a code",
    "std": "Deviation of days a code",
}
_SYSTEMS = {
    "ICD9": "ICD-9 diagnoses",
    "ICD10": "Diagnoses",
    "ICD9PCS": "ICD-9 hospital procedures",
    "ICD10PCS": "Hospital procedures",
    "CPT": "Services",
    "NDC": "Drug packages",
    "LOINC": "Lab tests",
    "CCSR": "Conditions",
    "BODY": "Body systems",
    "CMSHCC": "Medicare risk conditions",
    "HHSHCC": "Marketplace risk conditions",
    "ICD3": "Diagnosis categories",
    "GEM10": "Diagnoses in ICD-10 terms",
    "CPTSECTION": "Kinds of service",
    "NDCPRODUCT": "Drugs",
}
_COUNT_BITS = 20


def compute(view: View) -> Iterator[Block]:
    codes = view.history.codes
    yield _summarise(view.shared(code_counts), codes.system, codes.system_names)
    yield _summarise(view.shared(group_counts), view.code_map.grouper, view.code_map.systems)


def _summarise(counts: Counts, system_of: Ints, systems: list[str]) -> Block:
    days, width = counts.days[:, -1].astype(np.int64), max(len(systems), 1)
    keys = (((counts.row.astype(np.int64) * width + system_of[counts.key]) << _COUNT_BITS) | days)[days > 0]
    keys.sort()
    values, starts = (
        (keys & ((1 << _COUNT_BITS) - 1)).astype(np.float64),
        np.flatnonzero(run_starts(keys >> _COUNT_BITS)),
    )
    sizes = np.diff(starts, append=len(keys))
    total, squares = np.add.reduceat(values, starts), np.add.reduceat(values**2, starts)
    median = (values[starts + (sizes - 1) // 2] + values[starts + sizes // 2]) / 2
    deviation = np.sqrt(squares * sizes - total**2) / sizes
    table = np.column_stack(
        [total, sizes, values[starts], values[starts + sizes - 1], total / sizes, median, deviation]
    )
    row, system = np.divmod(keys[starts] >> _COUNT_BITS, width)
    return Block(systems, [f"{name}/all" for name in _STATISTICS], row, system, table)


def label(what: str, scope: Scope) -> str:
    system, statistic = what.split("/")
    return f"{_SYSTEMS.get(system, f'{system} groups')}: {_STATISTICS[statistic].lower()}"


FAMILY = Family(CODE_LEAVES, compute, label)
