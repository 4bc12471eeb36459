"""The book's members scored and explained on the executors, and each due group set against the book."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession
from scipy import sparse
from upath import UPath

from features.matrix.stored import Matrices
from features.matrix.streaming import as_csr
from pricing.drivers.attribution import Attribution, MemberDrivers
from pricing.drivers.book_sample import sample_weights
from pricing.drivers.score_members import ROWS_A_BATCH, in_order, read_rows, scored
from runtime.arrays import Floats, per_distinct, to_numpy, unchunked
from runtime.batching import concat_to_size
from runtime.spark.packed_tables import PACKED_SCHEMA, PackedTable, collect, map_batches, map_tasks, pack, unpack
from training.components.member_model import MemberModel

_ROWS_A_TASK = 100_000
# Sums of whole millionths of a dollar come out the same in any order.
_MILLIONTHS = 1e6


@dataclass(frozen=True)
class Explained:
    """The whole book's predictions, and how each due group's differ from them."""

    members: pd.DataFrame
    """The due groups' members, with `predicted_pmpm`."""
    rest_of_book: pd.DataFrame
    """The members of the groups that are not due, if there are any."""
    book_mean: float
    drivers: pd.DataFrame
    """Rows of `group_id`, `driver` and `pmpm`, which add up to each due group's mean prediction less the book's."""


def explain_members(
    spark: SparkSession, model: MemberModel, matrices: Matrices, attribution: Attribution, least: int
) -> Explained:
    """Score every member of the book, and break each due group's difference from the book into drivers.

    `least` is the fewest members that a clinical driver may stand for.
    """
    tables, by_member = _explain_due(spark, model, matrices, attribution, least), ["group_id", "member_id"]
    members = in_order(tables, "members", by_member)
    others = members.iloc[:0]
    if matrices.manifest.has_rows("reference"):
        tables += _explain_rest(spark, model, matrices, attribution)
        others = in_order(tables, "others", by_member)
    everyone = np.concatenate([members.predicted_pmpm, others.predicted_pmpm])
    sums = np.sum([packed.table["millionths"].to_numpy() for packed in tables if packed.kind == "book"], axis=0)
    book = sums / _MILLIONTHS / len(everyone)
    # What a sample misses of the book's mean is shared among the drivers by their size.
    missed = everyone.mean() - MemberDrivers(model, attribution).base - model.charge - book.sum()
    book += missed * np.abs(book) / (np.abs(book).sum() or 1)
    rows, tree = in_order(tables, "drivers", ["group_id", "driver"]), attribution.tree
    driver = rows.driver.to_numpy()
    usual = tree.folded_alike(book, pd.factorize(rows.group_id)[0], driver)
    rows = rows.assign(driver=np.array(tree.labels)[driver], pmpm=rows.pmpm - usual)
    return Explained(members, others, float(everyone.mean()), rows)


def _book_part(millionths: Floats) -> PackedTable:
    return PackedTable("book", pa.table({"millionths": millionths.astype(np.int64).sum(axis=0)}))


def _explain_rest(
    spark: SparkSession, model: MemberModel, matrices: Matrices, attribution: Attribution
) -> list[PackedTable]:
    """Score the members of the groups that are not due, and add up their dollars by driver."""
    files, population = matrices.files("reference"), matrices.manifest.rows["reference"]

    def explain(file: UPath) -> Iterator[PackedTable]:
        drivers = MemberDrivers(model, attribution)
        for rows in read_rows(file):
            matrix = as_csr(rows, model.width)
            predicted = model.predict(matrix, threads=1)
            yield scored(rows, predicted, "others")
            weights = sample_weights(rows["member_id"].to_pylist(), predicted / max(drivers.base, 1), population)
            if len(chosen := np.flatnonzero(weights)):
                yield _book_part(np.rint(drivers.explain(matrix[chosen])[1] * weights[chosen, None] * _MILLIONTHS))

    return collect(map_tasks(spark, files, lambda file: pack(explain(file)), PACKED_SCHEMA), "others", "book")


def _explain_due(
    spark: SparkSession, model: MemberModel, matrices: Matrices, attribution: Attribution, least: int
) -> list[PackedTable]:
    """Bring each due group's members to one task, and explain them there."""
    files = matrices.files("quote")
    buckets = max(spark.sparkContext.defaultParallelism, matrices.manifest.rows["quote"] // _ROWS_A_TASK)

    def address(file: UPath) -> Iterator[PackedTable]:
        for rows in read_rows(file):
            bucket = to_numpy(
                per_distinct(unchunked(rows["group_id"]), lambda name: zlib.crc32(name.encode()) % buckets, pa.int64()),
                0,
            )
            for number in np.unique(bucket).tolist():
                yield PackedTable("rows", rows.filter(bucket == number), number)

    addressed = map_tasks(spark, files, lambda file: pack(address(file)), PACKED_SCHEMA)
    explained = map_batches(
        addressed.repartitionById(buckets, "bucket"),
        lambda batches: pack(explain_groups((packed.table for packed in unpack(batches)), model, attribution, least)),
    )
    return collect(explained, "members", "drivers", "book")


def explain_groups(
    tables: Iterable[pa.Table], model: MemberModel, attribution: Attribution, least: int
) -> Iterator[PackedTable]:
    """Yield some groups' scored members, their part of the book's sums, and their drivers with small cells folded.

    `tables` must hold every member of those groups. A driver is given as its position in the tree.
    """
    drivers, groups, carried, sums = MemberDrivers(model, attribution), [], [], []
    # Explaining costs much for each batch and little for each row.
    for rows in concat_to_size(tables, ROWS_A_BATCH, len):
        predicted, dollars, has = drivers.explain(as_csr(rows, model.width))
        yield scored(rows, predicted)
        groups.append(rows["group_id"].to_numpy())
        cells = has.nonzero()
        carried.append(sparse.csr_matrix((dollars[cells], cells), has.shape))
        sums.append(pd.DataFrame(np.rint(dollars * _MILLIONTHS)).groupby(groups[-1]).sum())
    if not groups:
        return
    totals = pd.concat(sums).groupby(level=0).sum()
    yield _book_part(totals.to_numpy())
    group = totals.index.get_indexer(np.concatenate(groups))
    folded = attribution.tree.suppress_small_cells(
        totals.to_numpy(), group, sparse.vstack(carried, "csr"), least, notable=drivers.base
    )
    row, driver = np.nonzero(~np.isnan(folded))
    pmpm = folded[row, driver] / _MILLIONTHS / np.bincount(group)[row]
    yield PackedTable("drivers", pa.table({"group_id": totals.index.to_numpy()[row], "driver": driver, "pmpm": pmpm}))
