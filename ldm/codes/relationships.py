"""A member's relationship to the subscriber, as carriers, X12 and FHIR write it."""

import re

import pyarrow as pa

from runtime.arrays import per_distinct

_SUBSCRIBER = {
    "self",
    "subscriber",
    "sub",
    "employee",
    "ee",
    "emp",
    "insured",
    "primary",
    "policyholder",
    "retiree",
    "18",
}
# X12's 01 is the spouse, but many carriers' 01 is the subscriber, so that code and the bare letter S are left unknown.
_DEPENDANT = re.compile(
    r"spouse|wife|husband|.*partner|common|.*child.*|son|daughter|dep(end[ae]nt)?|parent|other|sp|ch|19|53"
)


def is_subscriber(relationships: pa.Array) -> pa.Array:
    """Say whether each relationship is the subscriber's own, or null if it is empty or not understood.

    >>> is_subscriber(pa.array(["Self", "Domestic Partner", "01", None])).to_pylist()
    [True, False, None, None]
    """

    def read(text: str) -> bool | None:
        word = re.sub(r"[\W_]", "", text.lower())
        return True if word in _SUBSCRIBER else False if _DEPENDANT.fullmatch(word) else None

    return per_distinct(relationships, read, pa.bool_())
