"""The export of records as events in the Medical Event Data Standard (MEDS), and the files of such a data set."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ldm.codes.icd_lists import descriptions
from ldm.records.claim_marks import offset_rows
from ldm.records.coverage import OPEN_END, Segments, member_day, resolve_spans
from ldm.records.schema import UNGROUPED
from ldm.records.table import Records
from runtime.arrays import Ints, as_dates, flatten, is_valid, per_distinct, run_ends, to_numpy, unchunked
from runtime.errors import InputError
from runtime.folders import replacing
from runtime.hashing import fingerprint
from runtime.spark.packed_tables import PackedTable
from runtime.storage import locate, read_json, write_json, write_parquet

FORMAT_VERSION = 1
MEDS_VERSION = "0.4.1"
_ETL_NAME = "claimsmith"

EXPORTED_FIELDS = (
    "MBR",
    *(f"patient.{name}" for name in ("birthday", "gender", "extensions")),
    *(f"coverage.{name}" for name in ("group_number", "start_date", "end_date")),
    *(f"claims.{name}" for name in ("resource_id", "start_date", "paid_date", "allowed_amount", "paid_amount")),
    *(f"claims.{name}" for name in ("place_type", "terms.code", "terms.resource_type", "terms.value")),
    *(f"terms.{name}" for name in ("date", "code", "value", "units", "lab_info.actual_value", "lab_info.comparator")),
)
EVENTS = pa.schema(
    [
        pa.field("subject_id", pa.int64(), nullable=False),
        pa.field("time", pa.timestamp("us")),
        pa.field("code", pa.string(), nullable=False),
        pa.field("numeric_value", pa.float32()),
        pa.field("text_value", pa.large_string()),
        pa.field("unit", pa.string()),
        pa.field("service_time", pa.timestamp("us")),
        pa.field("claim_line", pa.string()),
        pa.field("care_setting", pa.string()),
    ]
)
_CODES = pa.schema({"code": pa.string(), "description": pa.string(), "parent_codes": pa.list_(pa.string())})
_SUBJECTS = pa.schema({"subject_id": pa.int64(), "member_id": pa.string(), "group_id": pa.string()})
_SPLITS = {"train": "train", "test": "tuning", "evaluate": "held_out"}
_MEANINGS = {
    "MEDS_BIRTH": "Birth",
    "MEDS_DEATH": "Death",
    "COVERAGE//START": "First day covered by the group in text_value",
    "COVERAGE//END": "Last day covered by the group in text_value",
    "COST//ALLOWED": "Allowed dollars on a claim row, negative for a reversal",
    "COST//PAID": "Paid dollars on a claim row, negative for a reversal",
}

_Part = tuple[Ints, Ints, dict[str, pa.Array]]
"""Events of one kind: the member's position in the batch, the day on which each was known, and its other columns."""
_STATIC = -OPEN_END


def to_events(records: pa.RecordBatch | pa.Table) -> tuple[pa.Table, pa.Table]:
    """Convert records to a table of MEDS events and a table of subjects.

    The events are in order of subject and time. The subjects table has each one's member id and latest group.
    """
    members = unchunked(records["MBR"])
    # A hash needs no coordination between executors, and stays the same from one export to the next.
    ids = (fingerprint(members) >> np.uint64(1)).astype(np.int64)
    segments, groups = _coverage(records)
    parts = [
        *_life_events(unchunked(records["patient"])),
        *_coverage_events(segments, groups),
        *_claim_events(*flatten(records["claims"])),
        _term_events(*flatten(records["terms"])),
    ]
    member, day = (np.concatenate([part[at] for part in parts]) for at in (0, 1))
    order = np.argsort(member_day(np.argsort(np.argsort(ids))[member], day), kind="stable")
    columns = {"subject_id": pa.array(ids[member[order]]), "time": as_dates(day[order], day[order] == _STATIC)}
    for field in list(EVENTS)[2:]:
        chunks = [given.get(field.name, pa.nulls(len(days))).cast(field.type) for _, days, given in parts]
        columns[field.name] = pa.chunked_array(chunks).take(order)
    latest, last = np.full(len(members), -1), np.flatnonzero(run_ends(segments.member))
    latest[segments.member[last]] = last
    group = groups.take(pa.array(latest, mask=latest < 0)).fill_null(UNGROUPED)
    return pa.table(columns).cast(EVENTS), pa.table([ids, members, group], schema=_SUBJECTS)


def _named(code: str, count: int) -> pa.Array:
    return pa.repeat(code, count)


def _life_events(patient: pa.StructArray) -> Iterator[_Part]:
    sex = pc.binary_join_element_wise("SEX", pc.utf8_upper(patient.field("gender").fill_null("unknown")), "//")
    yield np.arange(len(patient)), np.full(len(patient), _STATIC), {"code": sex}
    born = np.flatnonzero(is_valid(patient.field("birthday")))
    yield born, to_numpy(patient.field("birthday"), 0)[born], {"code": _named("MEDS_BIRTH", len(born))}
    extensions, member = flatten(patient.field("extensions"))
    died = np.flatnonzero(to_numpy(pc.equal(extensions.field("url"), "death_date"), False))
    yield member[died], to_numpy(extensions.field("valueDate"), 0)[died], {"code": _named("MEDS_DEATH", len(died))}


def _coverage(records: pa.RecordBatch | pa.Table) -> tuple[Segments, pa.Array]:
    spans, member = flatten(records["coverage"])
    segments = resolve_spans(member, *(to_numpy(spans.field(name), OPEN_END) for name in ("start_date", "end_date")))
    return segments, spans.field("group_number").fill_null(UNGROUPED).take(segments.span)


def _coverage_events(segments: Segments, groups: pa.Array) -> Iterator[_Part]:
    # Eligibility that is sent a month to a row would otherwise end and start again every month.
    member, group = segments.member, to_numpy(groups.dictionary_encode().indices, 0)
    continues = np.zeros(len(member), bool)
    continues[1:] = (member[1:] == member[:-1]) & (group[1:] == group[:-1])
    continues[1:] &= segments.start[1:] == segments.end[:-1] + 1
    for code, days, happens in (
        ("COVERAGE//START", segments.start, ~continues),
        ("COVERAGE//END", segments.end, ~np.roll(continues, -1) & (segments.end < OPEN_END)),
    ):
        at = np.flatnonzero(happens)
        yield member[at], days[at], {"code": _named(code, len(at)), "text_value": groups.take(at)}


def _spelled(terms: pa.StructArray) -> pa.Array:
    return pc.binary_join_element_wise(terms.field("code").field("system"), terms.field("code").field("code"), "//")


def _claim_events(claims: pa.StructArray, member: Ints) -> Iterator[_Part]:
    # MEDS tools cut a history by `time` alone, so a claim placed on its service day would be seen before it was paid.
    known = np.maximum(to_numpy(claims.field("start_date"), OPEN_END), to_numpy(claims.field("paid_date"), -OPEN_END))
    context = {"service_time": "start_date", "claim_line": "resource_id", "care_setting": "place_type"}

    def on_claims(claim: Ints, **columns: pa.Array) -> _Part:
        shared = {name: claims.field(field).take(claim) for name, field in context.items()}
        return member[claim], known[claim], columns | shared

    terms, claim = flatten(claims.field("terms"))
    # A reversal repeats the codes of the charge that it takes back, and is no second occurrence of them.
    is_charge = ~np.signbit(to_numpy(claims.field("allowed_amount"), 0.0)) & ~offset_rows(claims)
    charged = is_charge[claim] & is_valid(terms.field("code"))
    yield on_claims(claim[charged], code=_spelled(terms).filter(charged))
    for code, field in {"COST//ALLOWED": "allowed_amount", "COST//PAID": "paid_amount"}.items():
        priced = np.flatnonzero(is_valid(claims.field(field)))
        yield on_claims(priced, code=_named(code, len(priced)), numeric_value=claims.field(field).take(priced))


def _term_events(terms: pa.StructArray, member: Ints) -> _Part:
    value, lab = terms.field("value"), terms.field("lab_info")
    comparator = lab.field("comparator")
    bound = pc.binary_join_element_wise(pc.if_else(pc.equal(comparator, "="), None, comparator), value, "")
    columns = {
        "code": _spelled(terms),
        "numeric_value": per_distinct(value, float, pa.float32()),
        "text_value": pc.if_else(value.is_valid(), bound, lab.field("actual_value")),
        "unit": terms.field("units"),
        "service_time": terms.field("date"),
    }
    return member, to_numpy(terms.field("date"), OPEN_END), columns


def write_shards(batches: Iterable[pa.RecordBatch], root: Path) -> Iterator[PackedTable]:
    """Write each batch of records as a shard of events, and yield its subjects and distinct codes for the driver."""
    for batch in batches:
        if not len(batch):
            continue
        events, subjects = to_events(batch)
        # Named by a subject, so that a task that is run again replaces its own files.
        _write_private(root / "data" / f"{events['subject_id'][0].as_py():019}.parquet", events)
        yield PackedTable("subjects", subjects)
        yield PackedTable("codes", pa.table({"code": events["code"].unique()}))


def write_metadata(
    packed_tables: Sequence[PackedTable], records: Records, split_of: Callable[[str], str], root: Path
) -> int:
    """Write the data set's `metadata/` folder from what `write_shards` yielded, and return the number of subjects.

    `split_of` gives a group's split, by Claimsmith's name for it: train, test or evaluate.
    """
    parts = [packed.table for packed in packed_tables if packed.kind == "subjects"]
    subjects = pa.concat_tables([_SUBJECTS.empty_table(), *parts]).sort_by("subject_id")
    if len(subjects["subject_id"].unique()) < len(subjects):
        raise InputError(f"{records.path}: two records would share a MEDS subject id, so nothing was exported.")
    split = per_distinct(unchunked(subjects["group_id"]), lambda group: _SPLITS[split_of(group)], pa.string())
    codes = {code for packed in packed_tables if packed.kind == "codes" for code in packed.table["code"].to_pylist()}
    tables = {
        "subject_splits": pa.table({"subject_id": subjects["subject_id"], "split": split}),
        "subjects": subjects,
        "codes": pa.Table.from_pylist([_described(code) for code in sorted(codes)], _CODES),
    }
    for name, table in tables.items():
        _write_private(root / "metadata" / f"{name}.parquet", table)
    dataset = {
        "dataset_name": "Claimsmith records",
        "dataset_version": f"{records.version}-{records.load.id}",
        "etl_name": _ETL_NAME,
        "etl_version": version("claimsmith"),
        "meds_version": MEDS_VERSION,
        "created_at": datetime.now(UTC).isoformat(),
        "raw_source_id_columns": ["claim_line"],
        "code_modifier_columns": ["unit"],
        "other_extension_columns": ["service_time", "care_setting"],
        "claimsmith": {
            "format_version": FORMAT_VERSION,
            "ldm_version": records.version,
            "data_end": records.load.data_end,
            "config": records.load.config,
        },
    }
    write_json(locate(root / "metadata" / "dataset.json"), dataset)
    (root / "metadata" / "dataset.json").chmod(0o600)
    return len(subjects)


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Yield an empty data set folder, which replaces `folder` only if the block succeeds."""
    if re.match(r"\w{2,}:/", str(folder)):
        raise InputError(f"{folder}: expected a folder on a mounted file system, got a URI.")
    folder = folder.resolve()
    _require_replaceable(folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder} ({error.strerror}).") from None
    with replacing(folder) as root:
        for part in (root, root / "data", root / "metadata"):
            part.mkdir(0o700)
        yield root
        # Again, since an export can take long enough for someone to have put files there.
        _require_replaceable(folder)


def _require_replaceable(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    if folder.exists() and any(folder.iterdir()) and not _is_export(folder):
        raise InputError(f"{folder} holds files that are not an earlier MEDS export. Name a new or empty folder.")


def _is_export(root: Path) -> bool:
    """Say whether Claimsmith exported this folder, and it still holds nothing but `data/` and `metadata/`."""
    dataset = root / "metadata" / "dataset.json"
    if not dataset.is_file() or {entry.name for entry in root.iterdir()} - {"data", "metadata"}:
        return False
    stated = read_json(locate(dataset))
    return isinstance(stated, dict) and stated.get("etl_name") == _ETL_NAME


def _write_private(path: Path, table: pa.Table) -> None:
    path.touch(0o600)
    write_parquet(locate(path), table)


def _described(code: str) -> dict[str, object]:
    system, _, value = code.partition("//")
    parent = _omop_code(system, value)
    description = _MEANINGS.get(code) or descriptions(system).get(value)
    return {"code": code, "description": description, "parent_codes": [parent] if parent else []}


def _omop_code(system: str, code: str) -> str | None:
    """Convert a code to its form in OMOP's vocabularies, or to None for a system that is not mapped.

    MEDS tools find a code's ancestors by that form.
    """

    def dotted(after: int) -> str:
        return f"{code[:after]}.{code[after:]}".rstrip(".")

    match system:
        case "ICD10":
            return f"ICD10CM/{dotted(3)}"
        case "ICD9":
            return f"ICD9CM/{dotted(4 if code.startswith('E') else 3)}"
        case "ICD9PCS":
            return f"ICD9Proc/{dotted(2)}"
        case "CPT":
            return f"{'HCPCS' if re.match('[A-Z]', code) else 'CPT4'}/{code}"
        case "RXNORM":
            return f"RxNorm/{code}"
        case "ICD10PCS" | "NDC" | "LOINC" | "SNOMED" | "CVX":
            return f"{system}/{code}"
    return None
