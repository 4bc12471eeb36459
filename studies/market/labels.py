"""Categories as several files spell them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from runtime.arrays import Ints

EMPTY = "(empty)"


def label_key(label: str) -> str:
    """Equal for spellings that differ in case, spacing, kind of dash, or a code's leading zeros."""
    # The quote is what `write_csv` puts before text that a spreadsheet would run.
    text = re.sub(r"^'(?=[=+@-])", "", " ".join(unicodedata.normalize("NFKC", label).casefold().split()))
    code = re.fullmatch(r"0*(\d+)(\.0+)?", text)
    return code[1] if code else re.sub(r" ?[\u2010-\u2015-] ?", "-", text)


def label_order(label: str) -> tuple[bool, float, bool, str]:
    """Bands by their first number, so that <25k comes before 25k-50k, and that before 100k+. Words by the alphabet."""
    key = label_key(label)
    band = re.match(r"(<|under|below|less than)?[ >=$]*(\d+(?:\.\d+)?)(k?)", key.replace(",", ""))
    if band is None:
        return True, 0, False, key
    return False, float(band[2]) * (1000 if band[3] else 1), band[1] is None, key


def encode_labels(texts: Sequence["pd.Series[str]"]) -> tuple[list[Ints], tuple[str, ...]]:
    """Each series as indices into one list of labels, which are spelled as they first appear."""
    parts = [pd.factorize(text.fillna(EMPTY)) for text in texts]
    spelling: dict[str, str] = {}
    for _, labels in parts:
        for label in labels:
            spelling.setdefault(label_key(label), label)
    ordered = tuple(sorted(spelling.values(), key=label_order))
    return [find_labels(labels, ordered)[codes] for codes, labels in parts], ordered


def find_labels(wanted: "Sequence[str] | pd.Series[str] | pd.Index[str]", labels: Sequence[str]) -> Ints:
    """Where each stands among the labels, or -1."""
    position = {label_key(label): at for at, label in enumerate(labels)}
    codes, distinct = pd.factorize(pd.Series(wanted, dtype=object).fillna(EMPTY))
    return np.array([position.get(label_key(label), -1) for label in distinct], np.int64)[codes]
