"""1 for each revenue code that a member was ever billed under."""

from collections.abc import Iterator

import numpy as np

from features.family import Block, Family
from features.view import View
from runtime.arrays import filled


def compute(view: View) -> Iterator[Block]:
    claims = view.standing_claims
    encoded = view.history.claims.field("revenue_codes").dictionary_encode()
    codes = encoded.dictionary.to_pylist()
    # A claim with no code has index -1, which picks the False at the end.
    allowed = np.array([*(not view.scope.catalogue.excludes("REV", code) for code in codes), False])
    code = filled(encoded.indices, -1)[claims.source]
    pairs = np.unique((claims.row.astype(np.int64) * len(codes) + code)[allowed[code]])
    yield Block(codes, ["all"], *np.divmod(pairs, max(len(codes), 1)), np.ones((len(pairs), 1)))


FAMILY = Family(
    ("claims.resource_id", "claims.revenue_codes"), compute, lambda what, scope: scope.catalogue.label(f"REV/{what}")
)
