"""Whose each row is, when several carriers share the records and their ids may collide.

Carriers are named by eligibility's `data_source`. The first to use an id keeps it, and a later one's person or group
becomes `ID@CARRIER`.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.parse.counters import LoadCounters
from ldm.parse.partitioning import PERSON
from ldm.records.nesting import extension, positions
from runtime.arrays import column, occurrence, to_numpy, unchunked, with_columns
from runtime.errors import InputError
from runtime.hashing import fingerprint

AMBIGUOUS = "member id belongs to several carriers"
_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Carriers:
    """The carriers of a dump and of the stored records. An empty name is a carrier that has not been named."""

    in_dump: tuple[str, ...] = ("",)
    stored: tuple[str, ...] = ()
    renamed_groups: dict[tuple[str, str], str] = field(default_factory=dict)
    """The id in the records of each carrier's group whose own id another carrier took first."""

    @property
    def names_the_stored(self) -> bool:
        """Whether this is the first dump to name a carrier, and so is taken to name the stored one."""
        return self.stored == ("",) and "" not in self.in_dump

    @property
    def all(self) -> tuple[str, ...]:
        return self.in_dump if self.names_the_stored else tuple(sorted({*self.in_dump, *self.stored}))

    @property
    def stored_names(self) -> tuple[str, ...]:
        """The names under which the dump's carriers are stored."""
        return ("",) if self.names_the_stored else self.in_dump

    def of_rows(self, rows: pa.Table) -> pa.Array:
        """Name each row's carrier: its `data_source` if that is one, else the dump's only carrier, else null."""
        source = column(rows, "data_source", pa.string()).fill_null("")
        otherwise = pa.scalar(self.in_dump[0] if len(self.in_dump) == 1 else None, pa.string())
        is_named = pc.and_(pc.is_in(source, pa.array(self.all)), pc.not_equal(source, ""))
        return pc.if_else(is_named, source, otherwise)

    def of_spans(self, rows: pa.Table) -> pa.Array:
        return self.of_rows(rows).fill_null("")

    def with_group_ids(self, rows: pa.Table, sources: pa.Array) -> pa.Table:
        """Replace the group ids that collide with another carrier's."""
        if not self.renamed_groups or "group_id" not in rows.schema.names:
            return rows
        ids, keys = unchunked(rows["group_id"]), pa.array([_SEPARATOR.join(key) for key in self.renamed_groups])
        renamed = pa.array(list(self.renamed_groups.values())).take(pc.index_in(_key(sources, ids), keys))
        return with_columns(rows, group_id=pc.coalesce(renamed, ids))


def find_carriers(counters: LoadCounters, stored: Sequence[str], stored_groups: pa.Table, path: str) -> Carriers:
    """Find the dump's carriers, and the groups whose ids they share with another."""
    named = counters.details("data source", ["eligibility"])
    if not named:
        # With no eligibility there is no new carrier, and the rows are those of the carriers that they name.
        sent = counters.details("data source")
        in_dump = [name for name in stored if name in sent and name] or list(stored) or [""]
    elif len([name for name in named if name] or stored) > 1 and "" in named and "" not in stored:
        raise InputError(
            f"{path}: {named['']:,} rows of eligibility have no data_source, so they could be any of "
            f"{_listed([name for name in named if name] or stored)}. Fill the column in, or set source.data_source."
        )
    else:
        in_dump = sorted(name for name in named if name) or ([""] if "" in stored else list(stored) or [""])
        in_dump = ["", *in_dump] if "" in named and len(in_dump) > 1 else in_dump
    carriers = Carriers(tuple(in_dump), tuple(stored))
    owners = dict(zip(stored_groups["group_id"].to_pylist(), stored_groups["data_source"].to_pylist(), strict=True))
    owners = {} if carriers.names_the_stored else {group: owner or "" for group, owner in owners.items()}
    for carrier in carriers.in_dump:
        sources = [carrier, ""] if len(carriers.in_dump) == 1 else [carrier]
        for group in counters.details("group named", sources):
            if owners.setdefault(group, carrier) != carrier:
                renamed = carriers.renamed_groups[carrier, group] = f"{group}@{carrier}"
                counters.add("groups", "", "newly shared", "rows", renamed not in owners)
    return carriers


def _listed(names: Collection[str]) -> str:
    return ", ".join(sorted(names))


def _key(sources: pa.Array, ids: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(sources, ids, _SEPARATOR)


@dataclass(frozen=True)
class People:
    """A bucket's people, in order of their `MBR`, each with the member id that their carrier uses."""

    ids: pa.Array
    member_ids: pa.Array
    sources: pa.Array
    carriers: Carriers

    def find(self, member_ids: pa.Array, sources: pa.Array) -> np.ndarray:
        """Find each row's person. The result is -1 for an unknown id, and -2 for one that several carriers use."""
        if len(self.carriers.all) == 1:
            return positions(member_ids, self.member_ids)
        found = positions(_key(sources, member_ids), _key(self.sources, self.member_ids))
        if sources.null_count:
            sent = np.flatnonzero(to_numpy(pc.is_in(self.sources, pa.array(self.carriers.in_dump)), False))
            candidates = self.member_ids.take(sent)
            shared = candidates.filter(occurrence(fingerprint(candidates)) > 0)
            guess = np.append(sent, -1)[positions(member_ids, candidates)]
            guess[positions(member_ids, shared) >= 0] = -2
            found = np.where(to_numpy(sources.is_null(), True), guess, found)
        return found


def identify(spans: pa.Table, stored: pa.Table, carriers: Carriers) -> tuple[People, np.ndarray]:
    """List the people of some eligibility rows and stored records, and find each stored record's person."""
    new = pa.table({"id": spans["person_id"], "source": spans["_carrier"]})
    new = new.group_by(["id", "source"], use_threads=False).aggregate([]).sort_by("source")
    stored_ids, sources = unchunked(stored[PERSON]), extension(unchunked(stored["patient"]), "data_source")
    if carriers.names_the_stored:
        # With several carriers to choose from, a person whom the dump lacks goes to the first.
        sources = unchunked(new["source"]).take(pc.index_in(stored_ids, unchunked(new["id"])))
        sources = sources.fill_null(carriers.in_dump[0])
    sources = sources.fill_null("")
    # A record whose id the crosswalk has changed is named afresh.
    names = pc.if_else(pc.equal(stored_ids, unchunked(stored["patient"]).field("patient_id")), stored["MBR"], None)
    old = pa.table({"id": stored_ids, "source": sources, "name": names}).sort_by("name")
    both = pa.concat_tables([old, new.select(["id", "source"])], promote_options="default")
    both = both.filter(occurrence(fingerprint(both["id"], both["source"])) == 0)
    ids, its_sources = unchunked(both["id"]), unchunked(both["source"])
    plain = pc.if_else(occurrence(fingerprint(ids)) == 0, ids, pc.binary_join_element_wise(ids, its_sources, "@"))
    both = with_columns(both, name=pc.coalesce(unchunked(both["name"]), plain)).sort_by("name")
    people = People(unchunked(both["name"]), unchunked(both["id"]), unchunked(both["source"]), carriers)
    return people, people.find(stored_ids, sources)
