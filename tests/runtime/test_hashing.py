"""Fingerprints are stored, so they are checked against pandas' hashes, which release 1 used."""

import zlib
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from runtime.hashing import fingerprint, is_among

RANDOM = np.random.default_rng(0)
# Every length from none to several of SipHash's words, with characters of one to four bytes.
TEXTS = ["".join(RANDOM.choice(list("aZ0 é中😀"), size)) for size in range(40)] + ["a" * size for size in range(20)]


def salted(hashes, salt):
    return np.where(hashes == 0, np.uint64(0), pd.util.hash_array(hashes + np.uint64(salt + 1)))


def of_text(texts):
    hashes = pd.util.hash_array(np.array([text or "" for text in texts], object), categorize=False)
    return np.where([text is None for text in texts], np.uint64(0), hashes)


def test_text_hashes_as_in_pandas_wherever_it_starts_in_its_buffer():
    texts = [*TEXTS, None, "last"]
    for start in (0, 7):
        assert fingerprint(pa.array(texts)[start:]).tolist() == salted(of_text(texts[start:]), 0).tolist()
    assert fingerprint(pa.array(["", ""])).tolist() == salted(of_text(["", ""]), 0).tolist()


@pytest.mark.parametrize("kind", ["int8", "int32", "int64", "uint64", "float32", "float64"])
def test_numbers_hash_as_in_pandas(kind):
    numbers = np.array([0, 1, -1, 100, -128]).astype(kind)
    assert fingerprint(numbers).tolist() == salted(pd.util.hash_array(numbers) | np.uint64(1), 0).tolist()


def test_structs_and_lists_are_hashed_whole():
    words = pa.array([["a", "b"], [], None, ["b", "a"]])
    elements = pd.util.hash_array(of_text(list("abba")) + pd.util.hash_array(np.array([0, 1, 0, 1])))
    lists = np.array([elements[:2].sum(), 0, 0, elements[2:].sum()], np.uint64) + np.array([1, 1, 0, 1], np.uint64)
    whole = np.uint64(1) + salted(lists, zlib.crc32(b"words"))
    assert fingerprint(pa.StructArray.from_arrays([words], ["words"])).tolist() == salted(whole, 0).tolist()


def test_a_column_of_nulls_hashes_as_no_column_and_order_matters():
    days, names = pa.array([date(2020, 1, 1), date(2021, 1, 1)]), pa.array(["a", "b"])
    assert fingerprint(names, pa.nulls(2, pa.string())).tolist() == fingerprint(names).tolist()
    assert not set(fingerprint(names, days)) & set(fingerprint(days, names))


@pytest.mark.parametrize("others", [0, 1, 2, 500])
def test_a_look_up_is_numpys_even_when_every_hash_wants_the_same_slot(others):
    hashes, among = (RANDOM.integers(0, 900, size).astype(np.uint64) << np.uint64(40) for size in (2_000, others))
    assert is_among(hashes, among).tolist() == np.isin(hashes, among).tolist()
