"""A locked trial, whole, as a zip of CSV and JSON files; and a reader for each format of it. Unblinded."""

import csv
import gzip
import hashlib
import io
import json
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from sqlalchemy import Executable, LargeBinary, Select, Text, cast, select, union
from sqlalchemy.orm import Session

from app import __version__
from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, lock_trial, take_writers_turn
from app.data.kinds import KINDS
from app.errors import ConflictError, InvalidInputError
from app.reports.render.csv_file import safe_cell
from app.reports.shared.meeting import Meeting, MeetingKind
from app.store import clock
from app.store.chain import Head, hashed_time, head_of, parse_head
from app.store.schema.closed import AuditEntry, AuditLink, Look, OriginalFile, Overrun
from app.store.schema.meetings import AttachmentRow
from app.store.schema.open import Account, Batch, Membership, OpenReportRow, Row
from app.store.schema.seals import mapping_seal
from app.trials.audit.attached import Place
from app.trials.audit.choices import Choices, Entries
from app.trials.audit.kept import KEPT, audited_digests, kept_files
from app.trials.closed.plan_history import plan_history
from app.trials.looks.errata import digest_of

# A new format needs a reader in READERS.
FORMAT = 1

_WITH_TRIAL_ID = (
    *("membership", "feed", "schedule", "batch", "mapping_version", "released_look", "open_report"),
    *(kind.table for kind in KINDS.values() if not kind.is_closed),
    *("recommendation", "field_decision", "adverse_event_alias", "closed.adverse_event_place"),
    *(kind.table for kind in KINDS.values() if kind.is_closed),
    *("closed.allocation_conflict", "closed.treatment_version", "closed.repeated_arms", "closed.correction"),
    *("closed.covariate_label", "closed.baseline_tick"),
    *("closed.covariate_version", "closed.covariate_decision", "closed.revealing_covariate"),
    *("closed.look", "closed.overrun", "closed.recommendation_draft", "closed.signed_minutes"),
    *("closed.erratum", "closed.kept_report", "kept_open_report"),
)
# The column that leads to the trial, and the table and column that it matches.
_BY_PARENT = {
    "firing": ("schedule_id", "schedule", "id"),
    "closed.draft_outcome": ("schedule_id", "schedule", "id"),
    "closed.arm_key": ("id", "mapping_version", "arm_key_id"),
    "closed.retraction": ("batch_id", "batch", "id"),
    "closed.original_file": ("batch_id", "batch", "id"),
    "closed.feed_failure": ("feed_id", "feed", "id"),
    "closed.redcap_setup": ("feed_id", "feed", "id"),
    "closed.look_decision": ("look_id", "closed.look", "id"),
    "closed.attachment": ("look_id", "closed.look", "id"),
    "closed.attachment_removal": ("look_id", "closed.look", "id"),
    "closed.commentary": ("look_id", "closed.look", "id"),
}
TABLES = (*_WITH_TRIAL_ID, *_BY_PARENT)
_ATTACHMENT = "looks/{}/attachments/{}.pdf"
_UPLOAD = "uploads/{}"
_FROZEN = (
    ("looks/{}/records.json", Look.id, Look.frozen_records),
    ("looks/{}/patients.json", Look.id, Look.frozen_patients),
    ("overruns/{}/records.json", Overrun.number, Overrun.frozen_records),
    ("open_reports/{}.json", OpenReportRow.id, OpenReportRow.frozen),
)


def export_trial(session: Session, actor: Actor, trial: Trial) -> bytes:
    trial = lock_trial(session, actor, trial, Right.LOCK_TRIAL)
    if trial.locked_at is None:
        raise ConflictError("Lock the trial first, so that the export is the whole of it.")
    take_writers_turn(session, trial.id)
    packed = io.BytesIO()
    with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in _files(session, actor, trial):
            archive.writestr(name, content)
        for table in TABLES:
            name = f"tables/{table.removeprefix('closed.')}.csv"
            _write_csv(session, archive, name, _rows_of(table, trial.id))
        _write_csv(session, archive, "tables/account.csv", _people(trial.id))
    audit(session, actor, Action.TRIAL_EXPORTED, trial.id)
    return packed.getvalue()


def _files(session: Session, actor: Actor, trial: Trial) -> Iterator[tuple[str, bytes]]:
    head = head_of(session, trial.id, trial.slug)
    about = {"format": FORMAT, "slug": trial.slug, "title": trial.title, "locked_at": trial.locked_at}
    source = {"exported_by": actor.name, "exported_at": clock.now(), "software_version": __version__}
    yield "trial.json", _json(about | source | {"rehearsal": trial.rehearsal, "audit_head": str(head)})
    plans = plan_history(session, trial.id)
    yield "plans.json", _json([each.model_dump(mode="json", exclude_none=True) for each in plans])
    yield "audit.json", _json(_trail(session, trial.id, head.position))
    results = select(Look.id, Look.result).filter_by(trial_id=trial.id).where(Look.result.is_not(None))
    for look_id, result in session.execute(results):
        yield f"looks/{look_id}/result.json", _json(result)
    for name, key, column in _FROZEN:
        rows = select(key, column).filter_by(trial_id=trial.id).execution_options(yield_per=1)
        for number, frozen in session.execute(rows):
            yield name.format(number), gzip.decompress(frozen)
    attached = select(AttachmentRow.look_id, AttachmentRow.number, AttachmentRow.body).join(Look)
    attached = attached.where(Look.trial_id == trial.id).execution_options(yield_per=1)
    for look_id, number, body in session.execute(attached):
        yield _ATTACHMENT.format(look_id, number), body
    yield from kept_files(session, trial.id)
    uploads = select(OriginalFile.batch_id, OriginalFile.body).join(Batch).where(Batch.trial_id == trial.id)
    for batch_id, body in session.execute(uploads.execution_options(yield_per=1)):
        yield _UPLOAD.format(batch_id), body
    # A kind may keep each batch as bytes.
    for kind in KINDS.values():
        table = Row.metadata.tables[kind.table]
        for packed in (one for one in table.c if isinstance(one.type, LargeBinary)):
            batches = select(table.c.batch_id, packed).filter_by(trial_id=trial.id)
            for batch_id, body in session.execute(batches.execution_options(yield_per=1)):
                yield f"{kind.name}/{batch_id}/{packed.name}", body


def _trail(session: Session, trial_id: int, last: int) -> list[dict[str, Any]]:
    """The fields are as they were hashed, so the chain can be checked without Lookout."""
    entry = AuditEntry
    rows = session.execute(
        select(AuditLink.position, entry.at, entry.actor, entry.actor_name, entry.action)
        .add_columns(cast(entry.details, Text).label("details"), entry.seal, AuditLink.hash)
        .join(entry, entry.id == AuditLink.entry_id)
        .where(AuditLink.chain == trial_id, AuditLink.position <= last)
        .order_by(AuditLink.position)
    )
    return [row._asdict() | {"at": hashed_time(row.at), "seal": row.seal or ""} for row in rows]


def _rows_of(name: str, trial_id: int) -> Select[Any]:
    table = Row.metadata.tables[name]
    # Bytes are either files, which stand apart, or the digests of tokens.
    columns = [column for column in table.c if not isinstance(column.type, LargeBinary)]
    query = select(*(column for column in columns if column.name != "trial_id")).order_by(*table.primary_key)
    if name not in _BY_PARENT:
        return query.where(table.c.trial_id == trial_id)
    own, parent_name, key = _BY_PARENT[name]
    parent = Row.metadata.tables[parent_name]
    return query.where(table.c[own].in_(select(parent.c[key]).where(parent.c.trial_id == trial_id)))


def _people(trial_id: int) -> Select[int, str]:
    """The members, and all who have ever acted in the trial."""
    keys = union(
        select(AuditEntry.actor).filter_by(trial_id=trial_id),
        select("account:" + cast(Membership.account_id, Text)).where(Membership.trial_id == trial_id),
    )
    is_known = ("account:" + cast(Account.id, Text)).in_(keys)
    return select(Account.id, Account.email).where(is_known).order_by(Account.id)


def _write_csv(session: Session, archive: ZipFile, name: str, query: Executable) -> None:
    rows = session.execute(query.execution_options(yield_per=5000))
    with io.TextIOWrapper(archive.open(name, "w", force_zip64=True), "utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(rows.keys())
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A would-be formula gains an apostrophe. So must text that has one, or it could not be undone.
        return f"'{value}" if value.startswith("'") else safe_cell(value)
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return int(value) if isinstance(value, bool) else value


def _json(content: object) -> bytes:
    return json.dumps(content, indent=1, default=hashed_time).encode()


# A look's checks and result are each one cell.
_LONGEST_CELL = 2**31 - 1
_HASHED = ("at", "actor", "actor_name", "action", "details", "seal")
_UNREADABLE = (BadZipFile, EOFError, KeyError, RuntimeError, TypeError, ValueError, csv.Error, zlib.error)

# What the functions of `app.store.data.frozen` thaw: the bytes and their digest.
Frozen = tuple[bytes, str]


@dataclass(frozen=True)
class ExportedLink:
    position: int
    hashed_fields: list[str]
    hash: str

    @property
    def seal(self) -> str:
        return self.hashed_fields[_HASHED.index("seal")]


@dataclass(frozen=True)
class ExportedLook:
    meeting: Meeting
    cutoff: date
    flagged_final: bool
    software_version: str
    released: bool
    plan: Any
    result: Any
    records: Frozen
    patients: Frozen


@dataclass(frozen=True)
class ExportedTrial:
    head: Head
    chain: list[ExportedLink]
    looks: list[ExportedLook]
    # Their results are None.
    reviews: list[ExportedLook]
    overruns: dict[str, Frozen]
    open_reports: dict[str, Frozen]
    # The digests that the trail holds, and those of the files.
    attached: dict[Place, str]
    attachments: dict[Place, str]
    # Likewise for the errata, by their look and their id.
    errata_added: dict[Place, str]
    errata: dict[Place, str]
    # Likewise for the kept PDFs, by their names.
    kept: dict[str, str]
    kept_files: dict[str, str]
    # The digests of the uploaded files, by their batch.
    uploads: dict[int, str]
    upload_mappings: dict[int, Any]
    entries: Entries
    choices: Choices
    # Of each mapping that has arm codes, by its id. None for an export of a version that did not seal them.
    mapping_seals: dict[int, str] | None


def read_export(path: Path) -> ExportedTrial:
    try:
        with ZipFile(path) as archive:
            number = json.loads(archive.read("trial.json"))["format"]
            if number > FORMAT:
                raise InvalidInputError(
                    f"{path} is an export in format {number}, from a newer Lookout. "
                    f"This one reads up to format {FORMAT}. Upgrade Lookout."
                )
            return READERS[number](archive)
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except _UNREADABLE:
        raise InvalidInputError(f"{path} is cut short, damaged or not a Lookout trial's export.") from None


def _read_format_1(archive: ZipFile) -> ExportedTrial:
    def frozen(name: str, digest: str) -> Frozen:
        return gzip.compress(archive.read(name), compresslevel=1), digest

    plans = {each["version"]: each["plan"] for each in json.loads(archive.read("plans.json"))}
    about, trail = json.loads(archive.read("trial.json")), json.loads(archive.read("audit.json"))
    entries = [(entry["action"], dict(json.loads(entry["details"]))) for entry in trail]

    def details_of(action: str) -> list[dict[str, Any]]:
        return [details for done, details in entries if done == action]

    # The trail, which a printed head vouches for, says which looks there were and what their data were.
    released = {details["look"] for kind in MeetingKind for details in details_of(f"{kind}_released")}
    rows = {int(row["id"]): row for row in _rows(archive, "look")}

    def look(meeting: Meeting, drafted: dict[str, Any]) -> ExportedLook:
        row, folder = rows[drafted["look"]], f"looks/{drafted['look']}"
        return ExportedLook(
            meeting=meeting,
            cutoff=date.fromisoformat(row["cutoff"]),
            flagged_final=row["flagged_final"] == "1",
            software_version=row["software_version"],
            released=drafted["look"] in released,
            plan=plans[int(row["plan_version"])],
            result=json.loads(archive.read(f"{folder}/result.json")) if meeting.is_look else None,
            records=frozen(f"{folder}/records.json", drafted["digest"]),
            patients=frozen(f"{folder}/patients.json", drafted["patients_digest"]),
        )

    attached = {(each["look"], each["attachment"]): each["digest"] for each in details_of("attachment_added")}
    is_sealed = about["software_version"] != "0.1.0" or any(
        str(entry["seal"]).startswith("mapping:") for entry in trail
    )
    return ExportedTrial(
        head=parse_head(str(about["audit_head"])),
        chain=[
            ExportedLink(int(entry["position"]), [str(entry[name]) for name in _HASHED], str(entry["hash"]))
            for entry in trail
        ],
        looks=[look(Meeting.look(each["number"]), each) for each in details_of("look_drafted")],
        reviews=[look(Meeting.review(each["review"]), each) for each in details_of("review_drafted")],
        overruns={
            str(each["number"]): frozen(f"overruns/{each['number']}/records.json", each["digest"])
            for each in details_of("overrun_analysed")
        },
        open_reports={
            row["id"]: frozen(f"open_reports/{row['id']}.json", row["digest"])
            for row in _rows(archive, "open_report")
        },
        errata_added={
            (each["look"], each["erratum"]): each["digest"] for each in details_of("erratum_added")
        },
        errata={
            (int(row["look_id"]), int(row["id"])): digest_of(_text(row["text"]))
            for row in _rows(archive, "erratum", may_be_absent=True)
        },
        kept=audited_digests([entry for entry in entries if entry[0] in KEPT]),
        kept_files={
            found[0]: digest for pattern, *_ in KEPT.values() for found, digest in _digests(archive, pattern)
        },
        attached=attached,
        attachments={
            (int(found[1]), int(found[2])): digest for found, digest in _digests(archive, _ATTACHMENT)
        },
        uploads={int(found[1]): digest for found, digest in _digests(archive, _UPLOAD)},
        upload_mappings={
            int(row["batch_id"]): json.loads(row["mapping"]) for row in _rows(archive, "original_file")
        },
        entries=entries,
        choices=_choices(archive),
        mapping_seals=_mapping_seals(archive) if is_sealed else None,
    )


def _digests(archive: ZipFile, pattern: str) -> Iterator[tuple[re.Match[str], str]]:
    """Of every file that is so named, whether the audit trail knows of it or not."""
    named = re.compile("([^/]+)".join(map(re.escape, re.split(r"\{\w*\}", pattern))))
    for found in filter(None, map(named.fullmatch, archive.namelist())):
        yield found, hashlib.sha256(archive.read(found[0])).hexdigest()


def _choices(archive: ZipFile) -> Choices:
    def oldest_first(table: str, *, may_be_absent: bool = False) -> list[dict[str, str]]:
        return sorted(_rows(archive, table, may_be_absent=may_be_absent), key=lambda row: int(row["id"]))

    return Choices(
        covariates=[
            (_text(row["name"]), row["is_open"] == "1", dict(json.loads(row.get("label") or "{}")))
            for row in oldest_first("covariate_decision")
        ],
        naming_the_arm={_text(row["name"]) for row in _rows(archive, "revealing_covariate")},
        fields=[
            (row["name"], row["is_open"] == "1") for row in oldest_first("field_decision", may_be_absent=True)
        ],
        arm_codes={
            int(row["feed_id"]): [json.loads(row["arm_codes"])] for row in oldest_first("redcap_setup")
        },
    )


def _mapping_seals(archive: ZipFile) -> dict[int, str]:
    keys = {row["id"]: json.loads(row["arms"]) for row in _rows(archive, "arm_key")}
    return {
        int(row["id"]): mapping_seal(_text(row["layout"]), json.loads(row["mapping"]), int(key), keys[key])
        for row in _rows(archive, "mapping_version")
        if (key := row["arm_key_id"]) in keys
    }


def _text(cell: str) -> str:
    return cell.removeprefix("'")


def _rows(archive: ZipFile, table: str, *, may_be_absent: bool = False) -> list[dict[str, str]]:
    """Earlier exports lack the later tables."""
    name = f"tables/{table}.csv"
    if may_be_absent and name not in archive.namelist():
        return []
    csv.field_size_limit(_LONGEST_CELL)
    text = archive.read(name).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text, newline=""), restval=""))


READERS: dict[int, Callable[[ZipFile], ExportedTrial]] = {1: _read_format_1}
