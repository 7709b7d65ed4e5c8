"""A trial's subjects and adverse events: without arms for anyone, or whole if unblinded."""

from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.data.kind import ColumnType, DataKind, R
from app.data.labs import LABS
from app.data.patients import (
    ADVERSE_EVENTS,
    ALLOCATIONS,
    SUBJECTS,
    AdverseEvents,
    OpenData,
    Patients,
    Subjects,
)
from app.data.records import RECORDS, Records, Texts, blanks, filled, looked_up, paired, rows_in, taken
from app.store.data.codebook import current_codebook, open_codebook
from app.store.data.digests import Digests, digests_of
from app.store.data.event_ids import Aliases, open_ids, reserve_stored_ids, stored_ids, translated
from app.store.data.frozen import FURTHER_KINDS
from app.store.data.labs import LabStorage
from app.store.data.records import (
    RecordStorage,
    arms_of,
    open_records,
    subject_covariates,
    unless_retracted,
    with_arms_and_covariates,
    write_arms,
    write_treatments,
)
from app.store.data.storage import Changes, Sending, Storage, latest, read_columns
from app.store.schema.open import Batch

_TREATMENT_COLUMNS: dict[str, ColumnType] = dict.fromkeys(("subject", "event_id", "arm"), "text")
_OPEN_VALUE_COLUMNS: dict[str, ColumnType] = dict.fromkeys(("endpoint", "subject", "name", "value"), "text")
_REPLACED = ("death_date", "earliest_death_date", "died", "first_dose_date", "last_dose_date", "treated")
# A no that came from the treatment received is stored apart, so that only such a no is undone by another.
_LABELLED = "N, by the treatment received"
_TREATED_BY_LABEL = f"""CASE
    WHEN sent.treated = 'N' AND held.treated IS DISTINCT FROM 'N' THEN '{_LABELLED}'
    WHEN sent.treated = 'Y' AND held.treated = '{_LABELLED}' THEN ''
    ELSE coalesce(held.treated, '') END"""
# Likewise a death that rests on a date of UNKNOWN, which an empty date must be able to take back.
_UNDATED = "Y, by an unknown date"
_DIED_BY_DATE = (
    f"CASE WHEN held.died = 'Y' THEN 'Y' WHEN sent.died = 'Y' THEN '{_UNDATED}' ELSE sent.died END"
)
_OTHER_SENDERS = text(
    "SELECT EXISTS (SELECT FROM batch WHERE trial_id = :trial AND kind = :kind AND sender <> :sender)"
)


def _kept_from_sender(session: Session, sending: Sending, kind: DataKind[Any]) -> set[str]:
    """The columns in which a change would tell a blinded sender what somebody else sent of a treatment."""
    batch = sending.batch
    asked = {"trial": batch.trial_id, "kind": kind.name, "sender": batch.sender}
    if sending.by_the_unblinded or not session.scalar(_OTHER_SENDERS, asked):
        return set()
    return {name for name, column in kind.columns.items() if column.of_treatment}


class SubjectStorage(Storage[Subjects]):
    closed_columns = ("arm", "arm_received")

    def write(self, session: Session, sending: Sending, rows: Subjects) -> Changes:
        """What is empty keeps its value, so that several files can each give a part.

        But a disposition replaces the reason and the date with it, and a column of dosing or death replaces
        what is held even where it is empty: otherwise a mistake in those could never be taken back.
        """
        rules = {
            name: f"coalesce(nullif(sent.{name}, ''), held.{name}, '')"
            if column.type == "text"
            else f"coalesce(sent.{name}, held.{name})"
            for name, column in self.kind.open_columns.items()
            if name not in _REPLACED or name in sending.lacking
        }
        for name in ("disposition_reason", "disposition_date"):
            rules[name] = f"CASE WHEN sent.disposition <> '' THEN sent.{name} ELSE {rules[name]} END"
        uncounted = _kept_from_sender(session, sending, self.kind) | ({"treated", "died"} & sending.lacking)
        if "died" in sending.lacking and "death_date" not in sending.lacking:
            rules["died"] = _DIED_BY_DATE
            if (rows.died == "Y").any():
                uncounted -= {"died"}
        stored = rows
        if "treated" in sending.lacking:
            rules["treated"] = _TREATED_BY_LABEL
            stored = replace(rows, treated=filled(rows.treated, np.where(rows.arm_received != "", "Y", "")))
        changes, none = self.merge(session, sending.batch, stored, rules, uncounted), blanks(len(rows))
        write_treatments(session, sending.batch, rows.subject, none, rows.arm_received)
        return with_arms_and_covariates(session, sending, rows, none, changes)

    def read_open(self, session: Session, trial_id: int) -> Subjects:
        rows = super().read_open(session, trial_id)
        treated = np.where(rows.treated == _LABELLED, "N", rows.treated)
        return replace(rows, treated=treated, died=np.where(rows.died == _UNDATED, "Y", rows.died))

    def unblinded(self, session: Session, trial_id: int, rows: Subjects) -> Subjects:
        return replace(
            rows,
            arm=arms_of(session, trial_id, rows.subject) if len(rows) else rows.arm,
            arm_received=_received(session, trial_id, rows.subject),
            covariates=subject_covariates(session, trial_id, rows.subject),
        )


class AllocationStorage(Storage[Subjects]):
    """They are read as the arms of records and subjects."""

    closed_columns = ("subject", "arm")

    def write(self, session: Session, sending: Sending, rows: Subjects) -> Changes:
        write_arms(session, sending.batch, rows.subject, rows.arm)
        return Changes(*np.zeros((2, len(rows)), dtype=np.bool_))


class AdverseEventStorage(Storage[AdverseEvents]):
    closed_columns = ("arm_received",)

    def write(self, session: Session, sending: Sending, rows: AdverseEvents) -> Changes:
        ids = reserve_stored_ids(session, sending.batch.trial_id, rows.subject, rows.event_id)
        write_treatments(session, sending.batch, rows.subject, ids, rows.arm_received)
        lacking = sending.lacking & self.kind.open_columns.keys()
        rules = {name: f"coalesce(held.{name}, sent.{name})" for name in lacking}
        uncounted = _kept_from_sender(session, sending, self.kind) | {
            "emergent_is_known",
            "fatal_is_known",
            "serious_is_unknown",
        }
        return self.merge(session, sending.batch, replace(rows, event_id=ids), rules, uncounted)

    def retract(self, session: Session, batch: Batch, rows: AdverseEvents) -> None:
        """Retract the adverse events that have these open ids."""
        super().retract(session, batch, _renamed(rows, stored_ids(open_ids(session, batch.trial_id))))

    def held_keys(self, session: Session, batch: Batch, whole: AdverseEvents, most: int) -> Digests:
        held = self._some_keys(session, batch.trial_id, most)
        return digests_of(_renamed(held, open_ids(session, batch.trial_id)), self.kind.key)

    def read_open(self, session: Session, trial_id: int) -> AdverseEvents:
        """Under their open ids."""
        return _renamed(super().read_open(session, trial_id), open_ids(session, trial_id))

    def unblinded(self, session: Session, trial_id: int, rows: AdverseEvents) -> AdverseEvents:
        """Events get back their stored ids, which are those that earlier looks froze."""
        rows = _renamed(rows, stored_ids(open_ids(session, trial_id)))
        return replace(rows, arm_received=_received(session, trial_id, rows.subject, rows.event_id))


OWN_STORAGE: dict[str, type[Storage[Any]]] = {
    RECORDS.name: RecordStorage,
    SUBJECTS.name: SubjectStorage,
    ALLOCATIONS.name: AllocationStorage,
    ADVERSE_EVENTS.name: AdverseEventStorage,
    LABS.name: LabStorage,
}


def storage_of(kind: DataKind[R]) -> Storage[R]:
    return OWN_STORAGE.get(kind.name, Storage)(kind)


def open_subjects(session: Session, trial_id: int) -> Subjects:
    return storage_of(SUBJECTS).read_open(session, trial_id)


def open_adverse_events(session: Session, trial_id: int) -> AdverseEvents:
    return storage_of(ADVERSE_EVENTS).read_open(session, trial_id)


def _renamed(events: AdverseEvents, aliases: Aliases) -> AdverseEvents:
    """Sorted afresh, or the order would tell of the ids that were replaced."""
    if not aliases:
        return events
    ids = translated(aliases, events.subject, events.event_id)
    # NumPy's default sort of text crashes on some orders.
    return taken(replace(events, event_id=ids), np.argsort(paired(events.subject, ids), kind="stable"))


def open_covariate_names(session: Session, trial_id: int) -> list[str]:
    names = session.scalars(text("SELECT name FROM open_covariate WHERE trial_id = :id"), {"id": trial_id})
    return sorted(names)


def open_data(session: Session, trial_id: int) -> OpenData:
    records, subjects = with_open_covariates(session, trial_id)
    return OpenData(
        records, subjects, open_adverse_events(session, trial_id), open_codebook(session, trial_id)
    )


def with_open_covariates(session: Session, trial_id: int) -> tuple[Records, Subjects]:
    """A covariate that a record lacks is its subject's."""
    records, subjects = open_records(session, trial_id), open_subjects(session, trial_id)
    names = open_covariate_names(session, trial_id)
    if not names:
        return records, subjects
    source = "open_covariate_value WHERE trial_id = %(trial)s"
    held = read_columns(session, source, _OPEN_VALUE_COLUMNS, trial=trial_id)
    keys = paired(held["endpoint"], held["subject"])
    wanted = [
        paired(records.endpoint, records.subject),
        paired(blanks(len(records)), unless_retracted(session, trial_id, records.subject)),
    ]
    listed = paired(blanks(len(subjects)), subjects.subject)
    of_records, of_subjects = {}, {}
    for name in names:
        its = held["name"] == name
        values, its_keys = held["value"][its], keys[its]
        of_records[name] = filled(*(looked_up(values, rows_in(each, its_keys)) for each in wanted))
        if (held["endpoint"][its] == "").any():
            of_subjects[name] = looked_up(values, rows_in(listed, its_keys))
    return replace(records, covariates=of_records), replace(subjects, covariates=of_subjects)


def current_patients(session: Session, trial_id: int) -> Patients:
    """Closed."""
    subjects, events = open_subjects(session, trial_id), open_adverse_events(session, trial_id)
    return unblinded_patients(session, trial_id, subjects, events)


def unblinded_patients(
    session: Session, trial_id: int, subjects: Subjects, events: AdverseEvents
) -> Patients:
    """Closed."""
    further = {}
    for storage in map(storage_of, FURTHER_KINDS):
        if rows := storage.unblinded(session, trial_id, storage.read_open(session, trial_id)):
            further[storage.kind.name] = rows
    return Patients(
        storage_of(SUBJECTS).unblinded(session, trial_id, subjects),
        storage_of(ADVERSE_EVENTS).unblinded(session, trial_id, events),
        open_covariate_names(session, trial_id),
        further,
        current_codebook(session, trial_id),
    )


def _received(session: Session, trial_id: int, who: Texts, event_ids: Texts | None = None) -> Texts:
    """An adverse event that came with no treatment received has its subject's, if that is known."""
    where = "event_id = ''" if event_ids is None else "true"
    source = latest("closed.treatment_version", "subject", "event_id", where=where)
    held = read_columns(session, source, _TREATMENT_COLUMNS, trial=trial_id)
    keys = paired(held["subject"], held["event_id"])

    def received(by: Texts, at: Texts) -> Texts:
        return looked_up(held["arm"], rows_in(paired(by, at), keys))

    of_subjects = received(unless_retracted(session, trial_id, who), blanks(len(who)))
    return of_subjects if event_ids is None else filled(received(who, event_ids), of_subjects)
