"""Hashes of rows that are the same in every process and release, and look-ups among them.

The values are those of `pandas.util.hash_array`, and are stored, as MEDS subject ids for one. They are computed here
because pandas would first make a Python string of every cell.
"""

import zlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from runtime.arrays import Hashes, Mask, flatten, is_valid, offsets_of, text_buffers, to_numpy, unchunked
from runtime.compiled import Bytes, FilledUInt64s, Int32s, UInt64s, compiled

_KEY = np.frombuffer(b"0123456789123456", "<u8")


def fingerprint(*arrays: pa.Array | pa.ChunkedArray | NDArray[Any]) -> Hashes:
    """Hash each row of the arrays to 64 bits. Nested values are hashed whole."""
    total = np.zeros(len(arrays[0]), np.uint64)
    for position, array in enumerate(arrays):
        values = pa.array(array) if isinstance(array, np.ndarray) else unchunked(array)
        if values.null_count < len(values):
            _add_salted(total, _hash(values), position)
    return total


def is_among(hashes: Hashes, others: Hashes) -> Mask:
    """Mark the hashes that are in `others`, as `np.isin` does without its sort.

    >>> is_among(np.array([5, 0, 7], np.uint64), np.array([7, 7, 0], np.uint64)).tolist()
    [False, True, True]
    """
    return _is_among(hashes, others)


def _hash(array: pa.Array) -> Hashes:
    if array.null_count == len(array):
        return np.zeros(len(array), np.uint64)
    if pa.types.is_struct(array.type):
        hashes = np.ones(len(array), np.uint64)
        for name, child in zip(array.type.names, array.flatten(), strict=True):
            if child.null_count < len(child):
                _add_salted(hashes, _hash(child), zlib.crc32(name.encode()))
    elif pa.types.is_list(array.type):
        elements, owner = flatten(array)
        position = np.arange(len(owner)) - offsets_of(array)[owner]
        hashes = np.ones(len(array), np.uint64)
        np.add.at(hashes, owner, _mixed(_hash(elements) + _mixed(position.astype(np.uint64))))
    elif pa.types.is_string(array.type):
        hashes = _mixed(_siphash(*text_buffers(array), _KEY))
    else:
        numbers = to_numpy(pc.cast(array, pa.int8()) if pa.types.is_boolean(array.type) else array, 0)
        plain = numbers.dtype.kind in "iuf"
        hashes = _mixed(numbers.view(f"u{numbers.itemsize}")) if plain else pd.util.hash_array(numbers)
        hashes |= np.uint64(1)
    if array.null_count:
        hashes *= is_valid(array)
    return hashes


@compiled
def _mixed(numbers: UInt64s) -> Hashes:
    """Apply the last step of SplitMix64."""
    mixed = np.empty(len(numbers), np.uint64)
    for at in range(len(numbers)):
        bits = (numbers[at] ^ (numbers[at] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        mixed[at] = bits ^ (bits >> np.uint64(31))
    return mixed


@compiled
def _add_salted(total: FilledUInt64s, hashes: UInt64s, salt: int) -> None:
    """Mix a salt into each hash, and add it to the total.

    The 0 that stands for a null adds nothing, so a column of nulls hashes as no column does.
    """
    for at in range(len(total)):
        if hashes[at]:
            bits = hashes[at] + np.uint64(salt + 1)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            total[at] += bits ^ (bits >> np.uint64(31))


@compiled
def _siphash(offsets: Int32s, text: Bytes, key: UInt64s) -> Hashes:
    """Hash each string with SipHash-2-4 (Aumasson and Bernstein, 2012)."""

    def turned(word: np.uint64, bits: int) -> np.uint64:
        return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))

    def sip_round(a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64) -> tuple[np.uint64, ...]:
        a, c = a + b, c + d
        b, d = turned(b, 13) ^ a, turned(d, 16) ^ c
        a, c = turned(a, 32) + d, c + b
        return a, turned(b, 17) ^ c, turned(c, 32), turned(d, 21) ^ a

    hashes = np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(hashes)):
        start, end = offsets[row], offsets[row + 1]
        a, b = key[0] ^ np.uint64(0x736F6D6570736575), key[1] ^ np.uint64(0x646F72616E646F6D)
        c, d = key[0] ^ np.uint64(0x6C7967656E657261), key[1] ^ np.uint64(0x7465646279746573)
        for first in range(start, end + 1, 8):
            word = np.uint64(end - start) << np.uint64(56) if first + 8 > end else np.uint64(0)
            for at in range(min(8, end - first)):
                word |= np.uint64(text[np.uint64(first + at)]) << np.uint64(8 * at)
            a, b, c, d = sip_round(a, b, c, d ^ word)
            a, b, c, d = sip_round(a, b, c, d)
            a ^= word
        c ^= np.uint64(0xFF)
        for _ in range(4):
            a, b, c, d = sip_round(a, b, c, d)
        hashes[row] = a ^ b ^ c ^ d
    return hashes


@compiled
def _is_among(hashes: UInt64s, others: UInt64s) -> Mask:
    size = 2
    while size < 2 * len(others):
        size *= 2
    # An empty slot holds 0, so a hash of 0 is remembered apart.
    slots, last, has_zero = np.zeros(size, np.uint64), np.uint64(size - 1), False
    for value in others:
        slot = value & last
        while slots[slot] and slots[slot] != value:
            slot = (slot + np.uint64(1)) & last
        slots[slot] = value
        has_zero = has_zero or not value
    found = np.empty(len(hashes), np.bool_)
    for at, value in enumerate(hashes):
        slot = value & last
        while slots[slot] and slots[slot] != value:
            slot = (slot + np.uint64(1)) & last
        found[at] = slots[slot] == value if value else has_zero
    return found
