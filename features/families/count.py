"""ln(1 + the days on which a member had a code, or any code of a group), in every window."""

from collections.abc import Iterator

import numpy as np

from features.counting import code_counts, group_counts
from features.family import Block, Family
from features.history import CODE_LEAVES
from features.view import View


def compute(view: View) -> Iterator[Block]:
    for count in (code_counts, group_counts) if view.scope.catalogue.groupers else (code_counts,):
        counts = view.shared(count)
        logs = np.log1p(np.arange(counts.days.max(initial=0) + 1))
        yield Block(counts.whats, view.scope.windows, counts.row, counts.key, logs.take(counts.days[:, :-1]))


FAMILY = Family(CODE_LEAVES, compute, lambda what, scope: scope.catalogue.label(what))
