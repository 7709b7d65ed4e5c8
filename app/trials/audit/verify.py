"""Checking the database, or an export, against its audit trail. A fault never names a result or an arm."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from sqlalchemy import Text, cast, func, select, text
from sqlalchemy.orm import Session

from app.access.audit import Action
from app.plan.plan import parse_plan
from app.reports.shared.meeting import MeetingKind
from app.store.chain import ACCOUNTS, Head, hashed_time, link_hash
from app.store.data.frozen import thaw, thaw_open_data, thaw_patients
from app.store.database import Database, set_role
from app.store.schema.closed import AuditEntry, AuditLink, Look, LookDecision
from app.store.schema.open import TrialRow
from app.store.schema.seals import SEALED, seals_query
from app.trials.audit.archive import ExportedTrial, read_export
from app.trials.audit.attached import attachment_faults, stored_attachment_faults
from app.trials.audit.choices import Unseal, choice_faults, stored_choice_faults
from app.trials.audit.kept import kept_faults, stored_kept_faults
from app.trials.audit.recompute import LookToVerify, frozen_faults, look_faults, recomputation_faults
from app.trials.audit.uploaded import stored_upload_faults, upload_faults

_SEALED = {
    "batch": "the records of batch {}",
    "mapping": "the arm codes of mapping {}",
    "plan": "the rows of plan version {}",
    "look": "the rows of {}",
    "decision": "the rows of the release or discard of {}",
    "report": "the rows of the kept report of {}",
    # Not by its name, which would say that the trial could stop.
    "overrun": "the rows of closed analysis {}",
    "signature": "the rows of signed recommendation {}",
    # Nor is this by its name, which would say that a report was wrong.
    "erratum": "the rows of closed note {}",
}
# A trial's id, or ACCOUNTS, and what is wrong there.
_Fault = tuple[int, str]
# By a trial's id and the key of the sealed rows.
_Seals = dict[tuple[int, int], str]


@dataclass(frozen=True)
class Verdict:
    entries: int
    looks: int
    faults: list[str]
    reviews: int = 0


def verify(database: Database, heads: Sequence[Head] = (), unseal: Unseal | None = None) -> Verdict:
    """For the operator. It reads one snapshot and takes no lock, so a server can go on writing."""
    with database.transaction() as session:
        session.execute(text("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"))
        set_role(session, unblinded=True)
        slugs = {row.id: row.slug for row in session.execute(select(TrialRow.id, TrialRow.slug))}
        found = [*_chain_faults(session), *_seal_faults(session)]
        found += [(trial, fault) for trial in slugs for fault in stored_upload_faults(session, trial)]
        found += [(trial, fault) for trial in slugs for fault in stored_kept_faults(session, trial)]
        found += [*_lock_faults(session), *_rehearsal_faults(session)]
        found += [(trial_id, fault) for trial_id in slugs for fault in look_faults(session, trial_id)]
        found += [(trial, fault) for trial in slugs for fault in stored_attachment_faults(session, trial)]
        found += [(trial, fault) for trial in slugs for fault in stored_choice_faults(session, trial, unseal)]
        names = {ACCOUNTS: "Accounts"} | {trial_id: f"Trial {slug}" for trial_id, slug in slugs.items()}
        faults = [f"{names.get(where, f'Missing trial {where}')}: {fault}." for where, fault in found]
        released = Counter(session.scalars(select(Look.kind).join(LookDecision).where(LookDecision.released)))
        return Verdict(
            entries=session.scalars(select(func.count()).select_from(AuditLink)).one(),
            looks=released[MeetingKind.LOOK],
            reviews=released[MeetingKind.REVIEW],
            faults=[*faults, *(fault for head in heads if (fault := _stored_head_fault(session, head)))],
        )


def _chain_faults(session: Session) -> Iterator[_Fault]:
    entry = AuditEntry
    fields = (entry.actor, entry.actor_name, entry.action, cast(entry.details, Text))
    links = session.execute(
        select(AuditLink.chain, AuditLink.position, AuditLink.hash, entry.trial_id, entry.at)
        .add_columns(*fields, func.coalesce(entry.seal, ""))
        .outerjoin(entry, entry.id == AuditLink.entry_id)
        .order_by(AuditLink.chain, AuditLink.position)
        .execution_options(yield_per=5000)
    )
    latest: dict[int, tuple[int, str]] = {}
    for chain, position, stored, trial_id, at, *texts in links:
        before, previous = latest.get(chain, (0, ""))
        latest[chain] = position, stored
        if position == before + 2:
            yield chain, f"audit entry {before + 1} has been removed"
        elif position != before + 1:
            yield chain, f"audit entries {before + 1} to {position - 1} have been removed"
        elif at is None:
            yield chain, f"audit entry {position} has been removed"
        elif (trial_id or ACCOUNTS) != chain or link_hash(previous, hashed_time(at), *texts) != stored:
            yield chain, f"audit entry {position} has been changed, or does not follow the one before"
    is_linked = select(AuditLink.entry_id).where(AuditLink.entry_id == entry.id).exists()
    for trial_id, at in session.execute(select(entry.trial_id, entry.at).where(~is_linked)):
        yield trial_id or ACCOUNTS, f"the audit entry dated {hashed_time(at)} is not in the chain"


def _seal_faults(session: Session) -> Iterator[_Fault]:
    sealing = select(AuditEntry.trial_id, AuditEntry.seal).where(AuditEntry.seal.is_not(None))
    held = _first_seals(
        (row[0] or ACCOUNTS, row[1] or "") for row in session.execute(sealing.order_by(AuditEntry.id))
    )
    looks = {
        row.id: f"{row.kind} {row.number} (id {row.id})"
        for row in session.execute(select(Look.id, Look.kind, Look.number))
    }
    for kind in SEALED:
        rows = session.execute(text(seals_query(kind)))
        stored = {(trial_id, key or 0): seal for trial_id, key, seal in rows}
        for (trial_id, key), fault in _broken_seals(held[kind], stored):
            name = looks.get(key, f"a look (id {key})") if kind in ("look", "decision", "report") else key
            yield trial_id, f"{_SEALED[kind].format(name)} {fault}"


def _first_seals(seals: Iterable[tuple[int, str]]) -> dict[str, _Seals]:
    """By their kind. The first seal stands, so that a later entry cannot bless a change."""
    held: dict[str, _Seals] = defaultdict(dict)
    for trial_id, seal in seals:
        kind, _, rest = seal.partition(":")
        number, _, digest = rest.partition(":")
        if number.isdecimal():
            held[kind].setdefault((trial_id, int(number)), digest)
    return held


def _broken_seals(held: _Seals, found: _Seals) -> Iterator[tuple[tuple[int, int], str]]:
    for place in sorted(found.keys() | held.keys()):
        if place not in found:
            yield place, "have been removed"
        elif place not in held:
            yield place, "are in no audit entry"
        elif found[place] != held[place]:
            yield place, "have been changed"


def _lock_faults(session: Session) -> Iterator[_Fault]:
    last = (
        select(AuditEntry.action)
        .where(AuditEntry.trial_id == TrialRow.id)
        .where(AuditEntry.action.in_((Action.TRIAL_LOCKED, Action.TRIAL_UNLOCKED)))
        .order_by(AuditEntry.id.desc())
        .limit(1)
    )
    for trial_id, locked_at, action in session.execute(
        select(TrialRow.id, TrialRow.locked_at, last.scalar_subquery())
    ):
        if (locked_at is not None) != (action == Action.TRIAL_LOCKED):
            yield trial_id, "it has been locked or unlocked with no audit entry"


def _rehearsal_faults(session: Session) -> Iterator[_Fault]:
    created = select(TrialRow.id, TrialRow.rehearsal, AuditEntry.details).join_from(TrialRow, AuditEntry)
    for trial_id, rehearsal, details in session.execute(created.filter_by(action=Action.TRIAL_CREATED)):
        if rehearsal != details.get("rehearsal", False):
            yield trial_id, "whether it is a rehearsal has been changed since it was created"


def _stored_head_fault(session: Session, head: Head) -> str | None:
    stored = session.scalar(
        select(AuditLink.hash)
        .join(TrialRow, TrialRow.id == AuditLink.chain)
        .where(TrialRow.slug == head.slug, AuditLink.position == head.position)
    )
    fault = head_fault(head, stored)
    deleted = session.scalars(select(AuditEntry.details).filter_by(action=Action.REHEARSAL_DELETED))
    if fault and any(details.get("slug") == head.slug for details in deleted):
        return f"{fault} Or the head is that of a rehearsal of this name, which was deleted."
    return fault


def head_fault(head: Head, stored: str | None) -> str | None:
    """`stored` is the hash that the chain has at the head's position."""
    if stored is None:
        return f"Trial {head.slug}: the chain has no entry {head.position}, so it has been shortened."
    if not stored.startswith(head.hash):
        return (
            f"Trial {head.slug}: entry {head.position} is not the printed head, so the chain was rewritten."
        )
    return None


def verify_export(path: Path, heads: Sequence[Head] = ()) -> Verdict:
    trial = read_export(path)
    released = [
        LookToVerify(
            look.meeting.number,
            look.cutoff,
            look.flagged_final,
            look.software_version,
            look.result,
            partial(parse_plan, look.plan),
            cache(partial(thaw, *look.records)),
        )
        for look in trial.looks
        if look.released
    ]
    found = [*_exported_chain_faults(trial), *_frozen_faults(trial), *recomputation_faults(released)]
    found += attachment_faults(trial.attached, trial.attachments)
    found += kept_faults(trial.kept, trial.kept_files)
    found += _exported_errata_faults(trial)
    stored = [file for action, file in trial.entries if action == Action.FILE_STORED]
    found += upload_faults(stored, trial.uploads, trial.upload_mappings)
    found += [*choice_faults(trial.entries, trial.choices), *_exported_mapping_faults(trial)]
    faults = [f"Trial {trial.head.slug}: {fault}." for fault in found]
    hashes = {link.position: link.hash for link in trial.chain}
    for head in (trial.head, *heads):
        if head.slug != trial.head.slug:
            faults.append(f"Trial {head.slug}: the export is of another trial, {trial.head.slug}.")
        elif fault := head_fault(head, hashes.get(head.position)):
            faults.append(fault)
    reviews = sum(review.released for review in trial.reviews)
    return Verdict(entries=len(trial.chain), looks=len(released), reviews=reviews, faults=faults)


def _exported_chain_faults(trial: ExportedTrial) -> Iterator[str]:
    previous = ""
    for link in trial.chain:
        if link_hash(previous, *link.hashed_fields) != link.hash:
            yield f"audit entry {link.position} has been changed, or does not follow the one before"
        previous = link.hash


def _exported_errata_faults(trial: ExportedTrial) -> Iterator[str]:
    for _, number in sorted({place for place, _ in trial.errata_added.items() ^ trial.errata.items()}):
        yield f"{_SEALED['erratum'].format(number)} are not those that the audit trail records"


def _exported_mapping_faults(trial: ExportedTrial) -> Iterator[str]:
    if trial.mapping_seals is None:
        return
    # An export has one trial, and does not give its id.
    held = _first_seals((0, link.seal) for link in trial.chain)["mapping"]
    for (_, key), fault in _broken_seals(held, {(0, key): seal for key, seal in trial.mapping_seals.items()}):
        yield f"{_SEALED['mapping'].format(key)} {fault}"


def _frozen_faults(trial: ExportedTrial) -> Iterator[str]:
    for look in (*trial.looks, *trial.reviews):
        yield from frozen_faults(f"the frozen records of {look.meeting}", partial(thaw, *look.records))
        patients = partial(thaw_patients, *look.patients)
        yield from frozen_faults(f"the frozen patients of {look.meeting}", patients)
    for number, frozen in trial.overruns.items():
        yield from frozen_faults(f"the frozen records of closed analysis {number}", partial(thaw, *frozen))
    for number, frozen in trial.open_reports.items():
        yield from frozen_faults(f"the data of open report {number}", partial(thaw_open_data, *frozen))
