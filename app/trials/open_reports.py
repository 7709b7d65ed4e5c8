"""Freezing the data of an open report: for a snapshot at once, and for a look by way of its draft."""

from datetime import date, datetime

from sqlalchemy.orm import Session

from app import __version__
from app.access.trial import Trial, wait_for_writers
from app.store import clock
from app.store.closed_tables import Look
from app.store.database import blinded
from app.store.frozen import OpenData, freeze_open_data, thaw_open_data
from app.store.open_report_tables import OpenReportRow
from app.store.read_patients import open_covariate_names, open_data


def make_snapshot(session: Session, trial: Trial, cutoff: date) -> int:
    """Gives its id. The caller checks the right, and audits."""
    frozen, digest = freeze_open_data(held_open_data(session, trial))
    row = OpenReportRow(
        trial_id=trial.id,
        cutoff=cutoff,
        plan_version=trial.plan_version,
        software_version=__version__,
        frozen=frozen,
        digest=digest,
        created_at=clock.now(),
    )
    with blinded(session):
        session.add(row)
        session.flush()
    return row.id


def held_open_data(session: Session, trial: Trial) -> OpenData:
    """As the blinded role reads them."""
    session.flush()  # What the caller has pending may need the caller's role.
    with blinded(session):
        wait_for_writers(session, trial.id)
        return open_data(session, trial.id)


def publish_open(session: Session, look: Look, released_at: datetime) -> None:
    """Copy a draft's open data to where the blinded can read them, less any covariate closed since."""
    data = thaw_open_data(look.frozen_open, look.open_digest)
    frozen, digest = freeze_open_data(data.with_only(open_covariate_names(session, look.trial_id)))
    session.add(
        OpenReportRow(
            trial_id=look.trial_id,
            look_number=look.number,
            cutoff=look.cutoff,
            plan_version=look.plan_version,
            software_version=look.software_version,
            frozen=frozen,
            digest=digest,
            created_at=released_at,
        )
    )
