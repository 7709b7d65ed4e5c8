"""A trial's labs: a row of compressed columns for each batch, holding the days of a test that it changed.

The blinded role cannot read them. To find what changed, it compares digests of each subject, test and day.
"""

from dataclasses import dataclass

import numpy as np
from pydantic_core import from_json, to_json
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.data.keys import are_among, distinct
from app.data.labs import LABS, Labs, joined
from app.stats.numerics.arrays import Flags, Integers
from app.store.data.digests import NO_DIGESTS, Digests, digests_of
from app.store.data.packed_labs import pack_labs, unpack_labs
from app.store.data.storage import Changes, Lacking, Sending, Storage
from app.store.database import driver
from app.store.schema.open import Batch
from app.store.turns import take_turn

# In place of the digest of a day's values.
_RETRACTED, _NEVER_SENT, _BY_ANOTHER = map(np.uint64, range(3))
_OWN_DIGESTS = "SELECT day_digests, value_digests FROM drop_box.find_lab_digests(%s, %s)"
_ALL_DIGESTS = "SELECT day_digests, value_digests FROM closed.lab_batch WHERE trial_id = %s ORDER BY batch_id"
_PACKED_BYTES = text(
    "SELECT coalesce(sum(octet_length(packed)), 0) FROM closed.lab_batch WHERE trial_id = :trial"
)
# The days that a batch retracts come last among its digests, which are read only if there are any.
_BATCHES = """
SELECT CASE WHEN row_count > 0 AND NOT retracted THEN packed END,
    CASE WHEN retracts THEN day_digests END, CASE WHEN retracts THEN value_digests END
FROM closed.lab_batch, LATERAL (
    SELECT substring(value_digests FROM length(value_digests) - 7) = int8send(0) AS retracts
) AS last_day
WHERE trial_id = %s ORDER BY batch_id
"""


class LabStorage(Storage[Labs]):
    closed_columns = tuple(LABS.columns)
    needs_order = False

    def write(self, session: Session, sending: Sending, rows: Labs, gone: Digests = NO_DIGESTS) -> Changes:
        """A blinded sender's changes are against what they sent before, so they cannot test a guess.

        A batch has only one row here, so the days that it retracts as well are given as `gone`.
        """
        batch = sending.batch
        days, day_of_row, values = _digested(rows)
        held = _held(session, batch.trial_id, None if sending.by_the_unblinded else batch.sender, days)
        is_stored = held.latest != values
        if is_stored.any() or len(gone):
            stored = np.append(days[is_stored], gone), np.append(values[is_stored], _retractions(gone))
            _add(session, batch, rows.select(is_stored[day_of_row]), *stored)
        is_new = np.isin(held.known, (_RETRACTED, _NEVER_SENT))
        return Changes(is_new[day_of_row], (~is_new & (held.known != values))[day_of_row])

    def retract(self, session: Session, batch: Batch, rows: Labs) -> None:
        """All the values of these rows' days. The batch can then write no labs."""
        days = distinct(day_digests(rows))
        _add(session, batch, rows, days, _retractions(days), retracted=True)

    def lacking(
        self, session: Session, trial_id: int, blinded_sender: str | None, rows: Labs
    ) -> Lacking[Labs]:
        """By the day of a test. Who had which test can show the arm, so the blinded count only their own."""
        batches, sent = _batches(session, trial_id, blinded_sender), day_digests(rows)
        held = _standing(batches)
        known = _standing([each for each in batches if each[1] is not None]) if blinded_sender else held
        count = int((~are_among(known, sent)).sum())
        return Lacking(LABS.build(), held[~are_among(held, sent)], count, len(known))

    def write_whole(self, session: Session, sending: Sending, rows: Labs, lacking: Lacking[Labs]) -> Changes:
        return self.write(session, sending, rows, lacking.keys)

    def held_keys(self, session: Session, batch: Batch, whole: Labs, most: int) -> Digests:
        return _standing(_batches(session, batch.trial_id, batch.sender))

    def unblinded(self, session: Session, trial_id: int, rows: Labs) -> Labs:
        """For each subject, test and day, the values of the last batch that had any."""
        take_turn(session, session.scalar(_PACKED_BYTES, {"trial": trial_id}))
        batches: list[Labs] = []
        # The days that a batch retracted, and how many of `batches` came before it.
        retractions = []
        for body, days, values in driver(session.connection()).execute(_BATCHES, [trial_id], binary=True):
            if days is not None and batches:
                gone = np.frombuffer(days, "<u8")[np.frombuffer(values, "<u8") == _RETRACTED]
                retractions.append((gone, len(batches)))
            if body is not None:
                batches.append(unpack_labs(from_json(body)))
        if len(batches) < 2 and not retractions:
            return batches[0] if batches else rows
        batch_of_row = np.repeat(np.arange(len(batches), dtype=np.int32), list(map(len, batches)))
        labs = joined(batches)
        del batches
        days, day_of_row = np.unique(labs.days(), return_inverse=True)
        last = np.zeros(len(days), np.int32)
        np.maximum.at(last, day_of_row, batch_of_row)
        stands: Flags = batch_of_row == last[day_of_row]
        if retractions:
            stands &= batch_of_row >= _first_standing(day_digests(labs), retractions)
        return labs.select(stands)


def _first_standing(days: Digests, retractions: list[tuple[Digests, int]]) -> Integers:
    """For each day, the first batch after its last retraction."""
    gone = np.concatenate([its for its, _ in retractions])
    after = np.concatenate([np.full(len(its), place) for its, place in retractions])
    gone, last = np.unique(gone[::-1], return_index=True)
    places = np.minimum(np.searchsorted(gone, days), len(gone) - 1)
    return np.where(gone[places] == days, after[::-1][last][places], 0)


def is_held(session: Session, trial_id: int, day: Labs) -> bool | None:
    """Closed: whether this row's subject, test and day has values now. None if it never had."""
    [latest] = _held(session, trial_id, None, day_digests(day)).latest
    return None if latest == _NEVER_SENT else bool(latest != _RETRACTED)


def write_days(session: Session, batch: Batch, rows: Labs, gone: Digests) -> None:
    """These values replace those of their days, whatever is held, and the days `gone` are retracted."""
    days, _, values = _digested(rows)
    _add(session, batch, rows, np.append(days, gone), np.append(values, _retractions(gone)))


def _digested(rows: Labs) -> tuple[Digests, Integers, Digests]:
    """The days, which of them each row has, and a digest of each day's values."""
    days, day_of_row = np.unique(day_digests(rows), return_inverse=True)
    values = np.zeros(len(days), np.uint64)
    np.add.at(values, day_of_row, _row_digests(rows))
    return days, day_of_row, values


def _retractions(days: Digests) -> Digests:
    return np.full(len(days), _RETRACTED)


def _add(
    session: Session, batch: Batch, rows: Labs, days: Digests, values: Digests, *, retracted: bool = False
) -> None:
    digests = (column.astype("<u8").tobytes() for column in (days, values))
    driver(session.connection()).execute(
        "SELECT drop_box.add_labs(%s, %s, %s, %b, %b, %b)",
        [batch.id, len(rows), retracted, to_json(pack_labs(rows)), *digests],
    )


@dataclass(frozen=True)
class _Held:
    """The digest of each day's values: the last that anybody sent, and the last that the sender may know."""

    latest: Digests
    known: Digests


def _held(session: Session, trial_id: int, blinded_sender: str | None, days: Digests) -> _Held:
    """`days` are sorted."""
    held = _Held(np.full(len(days), _NEVER_SENT), np.full(len(days), _NEVER_SENT))
    if not len(days):
        return held
    for earlier, its_values in _batches(session, trial_id, blinded_sender):
        places = np.minimum(np.searchsorted(days, earlier), len(days) - 1)
        found: Flags = days[places] == earlier
        if its_values is None:
            held.latest[places[found]] = _BY_ANOTHER
        else:
            held.latest[places[found]] = held.known[places[found]] = its_values[found]
    return held


# A batch's days, and their values if the sender may know them.
_Digested = tuple[Digests, Digests | None]


def _batches(session: Session, trial_id: int, blinded_sender: str | None) -> list[_Digested]:
    query, given = (_OWN_DIGESTS, [blinded_sender]) if blinded_sender else (_ALL_DIGESTS, [])
    return [
        (np.frombuffer(days, "<u8"), None if values is None else np.frombuffer(values, "<u8"))
        for days, values in driver(session.connection()).execute(query, [trial_id, *given], binary=True)
    ]


def _standing(batches: list[_Digested]) -> Digests:
    """The days that are not known to have been retracted."""
    if not batches:
        return NO_DIGESTS
    days = np.concatenate([days for days, _ in batches])
    stands = [np.ones(len(days), np.bool_) if its is None else its != _RETRACTED for days, its in batches]
    days, last = np.unique(days[::-1], return_index=True)
    standing: Digests = days[np.concatenate(stands)[::-1][last]]
    return standing


def day_digests(labs: Labs) -> Digests:
    return digests_of(labs, LABS.key)


def _row_digests(labs: Labs) -> Digests:
    return digests_of(labs, LABS.columns)
