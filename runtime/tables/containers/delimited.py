"""Delimited text, read in blocks. Arrow parses a clean block; only an odd one goes through Python."""

import codecs
import csv
import io
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from runtime.arrays import is_valid
from runtime.tables.containers.dialect import detect_dialect
from runtime.tables.file import Split, TableFile
from runtime.tables.lines import LineReader, line_too_long, overlong_line, whole_lines
from runtime.tables.margins import TRAILER_LINES, is_trailer
from runtime.tables.marks import (
    END_OF_SPLIT,
    MALFORMED,
    NOT_DATA,
    QUOTES_CROSS_SPLIT,
    RECODED,
    marks,
    numbered,
    on_lines,
)
from runtime.tables.streams import decode


@dataclass(frozen=True)
class Delimited(LineReader):
    """The reader of CSV and its kin."""

    names: tuple[str, ...] | None = None
    """The columns' names, for a file with no header."""

    def inspect(self, file: TableFile, expected: Collection[str], encoding: str | None) -> TableFile:
        return replace(detect_dialect(file, expected, encoding, self.names), reader=self)

    def read(self, file: TableFile, split: Split, columns: Sequence[str]) -> Iterator[pa.Table]:
        line, to_skip, unfinished = 0, 0 if split.start else file.header_lines, b""
        for block, last in whole_lines(file, split):
            # With no header to be skipped with, a byte order mark would join the first cell.
            block = unfinished + (block if line or split.start else block.removeprefix(codecs.BOM_UTF8))
            if skipped := min(to_skip, block.count(b"\n") + last) if to_skip else 0:
                block = b"".join(block.split(b"\n", skipped)[skipped:])
                line, to_skip = line + skipped, to_skip - skipped
            at_end = last and split.end is None
            if (overlong := overlong_line(block)) is not None:
                raise line_too_long(file.name, self.lines_before(file, split) + line + overlong)
            block, trailer = _peel_trailer(block, file) if at_end else (block, [])
            lines = _line_breaks(block) + (not block.endswith(b"\n") and bool(block))
            table, unfinished = _parse_clean(block, lines, file, columns), b""
            if table is not None:
                yield numbered(table, line + 1)
            elif block:
                table, unfinished = _parse_odd(block, line + 1, file, columns, at_end)
                yield table
            line += lines - unfinished.count(b"\n")
            if trailer:
                yield marks(columns, [(line + offset, NOT_DATA) for offset in trailer])
        yield marks(columns, [(line, QUOTES_CROSS_SPLIT if unfinished else END_OF_SPLIT)])


def _line_breaks(block: bytes) -> int:
    # Several times as quick as `bytes.count`.
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _peel_trailer(block: bytes, file: TableFile) -> tuple[bytes, list[int]]:
    """Take totals, remarks and blanks off the end of a file's last block.

    The rest of the block is returned, with the offsets past it of the removed lines that held text. A last row that was
    cut short stays, to be reported.
    """
    end, peeled = len(block), list[bool]()
    while end and len(peeled) < TRAILER_LINES:
        start = block.rfind(b"\n", 0, end - 1) + 1
        text = decode(block[start:end])[0].strip("\r\n\x1a")
        cells = [cell.strip(' "') for cell in text.split(file.separator)]
        if text.count('"') % 2 or (any(cells) and not is_trailer(cells, len(file.header))):
            break
        peeled.append(any(cells))
        end = start
    return block[:end], [offset for offset, has_text in enumerate(reversed(peeled), 1) if has_text]


def _parse_clean(block: bytes, lines: int, file: TableFile, columns: Sequence[str]) -> pa.Table | None:
    """Parse a block with Arrow, or return None unless every line is one full row."""
    if not block or file.spaced_quotes or block[block.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2:
        return None
    names = [str(position) for position in range(len(file.header))]
    wanted = [names[file.header.index(name)] for name in columns]
    # Arrow makes a pass of its own to look for line breaks inside quotes, and another to check the encoding.
    quoted = b'"' in block
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(delimiter=file.separator, quote_char=quoted and '"', newlines_in_values=quoted),
            arrow_csv.ConvertOptions(
                check_utf8=not block.isascii(),
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    if all(cells.null_count for cells in table.columns):
        has_value = np.logical_or.reduce([is_valid(cells) for cells in table.columns])
        if not has_value.all():
            return None
    return table.rename_columns(list(columns))


def _parse_odd(
    block: bytes, first_line: int, file: TableFile, columns: Sequence[str], at_end: bool
) -> tuple[pa.Table, bytes]:
    """Parse a block with Python's `csv`, marking the malformed rows.

    The rows are returned with the text of any last row whose quotes close in the next block.
    """
    text, recoded = decode(block)
    lines = list(io.StringIO(text, newline="\n"))
    positions, width = [file.header.index(name) for name in columns], len(file.header)
    rows, numbers, faults, unfinished = [], [], [(first_line, RECODED)] if recoded else [], b""
    for start, cells in _records(lines, file.separator, at_end):
        if cells is None:
            unfinished = "".join(lines[start:]).encode()
        elif cells and not "".join(cells).strip():
            continue
        elif len(cells) < width or "".join(cells[width:]).strip():
            faults.append((first_line + start, MALFORMED))
        else:
            rows.append([cells[position] or None for position in positions])
            numbers.append(first_line + start)
    cells_by_column = zip(*rows, strict=True) if rows else [[] for _ in columns]
    table = pa.table([pa.array(cells, pa.string()) for cells in cells_by_column], names=list(columns))
    return pa.concat_tables([on_lines(table, numbers), marks(columns, faults)]), unfinished


def _records(lines: list[str], separator: str, at_end: bool) -> Iterator[tuple[int, list[str] | None]]:
    """Yield each CSV record's cells, after the index of its first line.

    The cells are [] for a record that cannot be parsed, and None for one whose quotes are left open.
    """
    start = 0
    while start < len(lines):
        base = start
        rest = (lines[index] for index in range(base, len(lines)))
        # Strict, or a quote that is never closed would swallow the rows after it.
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield start, cells or [""]
                start = base + reader.line_num
        except csv.Error as error:
            if "unexpected end" in str(error) and not at_end:
                yield start, None
                return
            line = lines[start].rstrip("\r\n")
            lenient = csv.reader([line], delimiter=separator, skipinitialspace=True)
            yield start, [] if line.count('"') % 2 or "\r" in line else next(lenient)
            start += 1
