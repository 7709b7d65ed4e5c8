"""The opened covariates as they are now, pooled over the patients of the plan's endpoint."""

from sqlalchemy.orm import Session

from app.access.actors import Actor
from app.access.rights import Right
from app.access.trial import Trial, require
from app.reports.document import Section
from app.reports.open_sections import baseline_section
from app.store.database import blinded
from app.store.read_patients import open_covariate_names, records_with_open_covariates


def open_baseline(session: Session, actor: Actor, trial: Trial) -> Section | None:
    """None if no covariate is open."""
    require(actor, trial, Right.READ_OPEN)
    with blinded(session):
        if not open_covariate_names(session, trial.id):
            return None
        records = records_with_open_covariates(session, trial.id)
    return baseline_section(trial.plan, records.select(records.endpoint == trial.plan.endpoint))
