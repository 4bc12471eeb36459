"""ln(1 + the days on which a member had a code, or any code of a group), in every window."""

from collections.abc import Iterator

import numpy as np

from features.counting import code_counts, group_counts
from features.family import Block, Family
from features.history import CODE_LEAVES
from features.view import View


def compute(view: View) -> Iterator[Block]:
    for counts in (view.shared(code_counts), view.shared(group_counts)):
        yield Block(counts.whats, view.scope.windows, counts.row, counts.key, np.log1p(counts.days[:, :-1]))


FAMILY = Family(CODE_LEAVES, compute, lambda what, scope: scope.catalogue.label(what))
