"""Rehearsals: trials for practice, which can make dummy arms, be copied to a real trial and be deleted."""

import json
from random import SystemRandom

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.audit import Action, audit
from app.access.rights import Right
from app.access.trial import Trial, lock_trial, require, wait_for_writers
from app.data.patients import ALLOCATIONS
from app.errors import ConflictError
from app.intake.delivery import read_delivery
from app.intake.tables.mapping import parse_mapping
from app.store.chain import head_of
from app.store.data.patients import open_subjects
from app.store.data.records import current_arms, open_records
from app.store.schema.open import MappingVersion
from app.trials.audit.trail import readers
from app.trials.data.deliveries import store_delivery
from app.trials.data.mappings import KeyedMapping, keep_mapping
from app.trials.trials import create_trial


def awaiting_arms(session: Session, actor: Actor, trial: Trial) -> list[str]:
    """Those with no arm, in order of entry. One with no date of entry may have failed screening."""
    require(actor, trial, Right.MANAGE_REHEARSAL)
    arms = current_arms(session, trial.id)
    entered: list[tuple[object, str]] = []
    for rows in (open_records(session, trial.id), open_subjects(session, trial.id)):
        known = ~np.isnat(rows.entry_date)
        entered += zip(rows.entry_date[known].tolist(), rows.subject[known].tolist(), strict=True)
    return list(dict.fromkeys(subject for _, subject in sorted(entered) if not arms.get(subject)))


def make_dummy_allocation(session: Session, actor: Actor, trial: Trial) -> int:
    """Randomise those who have no arm, in permuted blocks that hold each arm once. Gives their number."""
    _require_rehearsal(actor, trial, "make a dummy allocation")
    trial = lock_trial(session, actor, trial, Right.SEND_ALLOCATIONS)
    subjects, names = awaiting_arms(session, actor, trial), trial.plan.arms.names
    if not subjects:
        return 0
    chance = SystemRandom()
    arms = [arm for _ in subjects[:: len(names)] for arm in chance.sample(names, len(names))]
    rows = [{"subject": subject, "arm": arm} for subject, arm in zip(subjects, arms, strict=False)]
    delivery = read_delivery(json.dumps(rows).encode(), trial.plan, kind=ALLOCATIONS.name)
    batch_id = store_delivery(session, actor, trial, delivery).batch_id
    audit(session, actor, Action.DUMMY_ALLOCATION_MADE, trial.id, batch=batch_id, subjects=len(rows))
    return len(rows)


def copy_to_real_trial(session: Session, actor: Actor, rehearsal: Trial, slug: str, title: str) -> Trial:
    """The plan in force and the mappings, less their arm codes: a dummy key must never reach real data."""
    _require_rehearsal(actor, rehearsal, "be copied to a real trial")
    rehearsal = lock_trial(session, actor, rehearsal, Right.MANAGE_REHEARSAL)
    trial = create_trial(session, actor, slug, title, rehearsal.plan)
    audit(session, actor, Action.COPIED_FROM_REHEARSAL, trial.id, rehearsal=rehearsal.slug)
    kept = select(MappingVersion).filter_by(trial_id=rehearsal.id).order_by(MappingVersion.id)
    for version in session.scalars(kept).all():
        mapping = parse_mapping(version.mapping).model_copy(update={"arm_codes": {}})
        keep_mapping(session, actor, trial, version.layout, KeyedMapping(mapping))
    audit(session, actor, Action.REHEARSAL_COPIED, rehearsal.id, to=trial.slug)
    return trial


def delete_rehearsal(session: Session, actor: Actor, trial: Trial) -> None:
    """Its own audit trail goes with it, so the deletion is recorded in the chain that belongs to no trial."""
    _require_rehearsal(actor, trial, "be deleted")
    # Unlike a writer's lock, this one waits for readers too, each of whom adds an audit entry.
    wait_for_writers(session, trial.id, and_readers=True)
    trial = lock_trial(session, actor, trial, Right.MANAGE_REHEARSAL)
    head = head_of(session, trial.id, trial.slug)
    seen_by = [reader.who for reader in readers(session, trial.id) if reader.first_results]
    session.execute(select(func.closed.delete_rehearsal(trial.id)))
    about = {"slug": trial.slug, "title": trial.title, "head": str(head), "results_seen_by": seen_by}
    audit(session, actor, Action.REHEARSAL_DELETED, None, **about)


def _require_rehearsal(actor: Actor, trial: Trial, act: str) -> None:
    require(actor, trial, Right.MANAGE_REHEARSAL)
    if not trial.rehearsal:
        raise ConflictError(f"This is a real trial. Only one that was created as a rehearsal can {act}.")
