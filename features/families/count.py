"""ln(1 + the days on which a member had a code), in every window."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from features.family import Block, Family, window_sums
from features.history import CODE_LEAVES
from features.view import Scope, View
from ldm.code_lists import descriptions


def compute(view: View) -> Iterator[Block]:
    codes, days = view.history.codes, view.code_days
    whats = [f"{system}/{code}" for system, code in zip(codes.systems, codes.codes, strict=True)]
    counts = window_sums(view, whats, days.row, days.code, days.day, None)
    yield replace(counts, values=np.log1p(counts.values))


def label(what: str, scope: Scope) -> str:
    system, code = what.split("/", 1)
    return descriptions(system).get(code, f"{system} {code}")


FAMILY = Family(CODE_LEAVES, compute, label)
