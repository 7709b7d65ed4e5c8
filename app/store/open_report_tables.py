"""What open reports are built from. Open."""

from datetime import date, datetime

from sqlalchemy import ForeignKeyConstraint, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.store.tables import Id, Table


class OpenReportRow(Table):
    """A snapshot, or a released look. A draft has no row here."""

    __tablename__ = "open_report"
    __table_args__ = (
        UniqueConstraint("trial_id", "look_number"),
        ForeignKeyConstraint(["trial_id", "plan_version"], ["plan_version.trial_id", "plan_version.version"]),
    )

    id: Mapped[Id]
    trial_id: Mapped[int]
    # Null for a snapshot.
    look_number: Mapped[int | None]
    cutoff: Mapped[date]
    plan_version: Mapped[int]
    software_version: Mapped[str]
    frozen: Mapped[bytes] = mapped_column(deferred=True)
    digest: Mapped[str]
    # A look's is the time of its release: when its draft was made is closed.
    created_at: Mapped[datetime]
