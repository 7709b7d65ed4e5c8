"""Digests of stored rows, which the audit trail holds.

The database works them out as it writes an entry, and `lookout verify` again with these queries. Stored seals
must keep matching, so the columns and their order are fixed: a new column needs a new entry.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any, Literal

Sealed = Literal["batch", "plan", "look", "decision", "report", "overrun", "signature", "erratum", "mapping"]
_LONGEST_ROW = 128
# Postgres quotes such a field of a row.
_QUOTED = re.compile(r'^$|["\\(),\s]', re.ASCII)


@dataclass(frozen=True)
class _Rows:
    source: str
    key: str
    columns: str


def _digests(rows: _Rows, condition: str) -> str:
    """A digest of a table's rows for each key. A long row counts by its own, to keep the whole under 1 GB."""
    stored = f"SELECT trial_id, {rows.key} AS key, ROW({rows.columns})::text AS content FROM {rows.source}"
    chosen = f"SELECT * FROM ({stored}) AS stored WHERE {condition} OFFSET 0"
    short = f"CASE WHEN octet_length(content) > {_LONGEST_ROW} THEN {_hex('content')} ELSE content END"
    joined = (
        f"""'{rows.source.split()[0]}' || string_agg({short} COLLATE "C", '' ORDER BY {short} COLLATE "C")"""
    )
    return f"SELECT trial_id, key, {_hex(joined)} AS digest FROM ({chosen}) AS chosen GROUP BY trial_id, key"


def _hex(text: str) -> str:
    return f"encode(sha256(convert_to({text}, 'UTF8')), 'hex')"


def _versions(table: str, columns: str) -> _Rows:
    return _Rows(table, "batch_id", f"subject, version, {columns}")


_RELEASED = (
    "(SELECT id AS look_id, trial_id, kind, number FROM closed.look"
    " JOIN closed.look_decision ON look_id = id WHERE released) AS released"
)
_OF_LOOK = "JOIN (SELECT id AS look_id, trial_id FROM closed.look) AS look USING (look_id)"

_ROWS: dict[Sealed, list[_Rows]] = {
    "batch": [
        _Rows("public.batch", "id", "sender, received_at, kind, row_count, arm_key_id"),
        _versions(
            "public.record_version", "endpoint, entry_date, end_date, event, site, event_received, retracted"
        ),
        _versions(
            "public.subject_version",
            "site, entry_date, disposition, disposition_reason, disposition_date, death_date",
        ),
        _versions(
            "public.adverse_event_version",
            "event_id, term, body_system, serious, severity, start_date, fatal, retracted",
        ),
        # Columns that came later count only in the rows where they hold something.
        _versions(
            "public.subject_version"
            " WHERE coalesce(first_dose_date, last_dose_date, earliest_death_date) IS NOT NULL"
            " OR treated || died <> ''",
            "first_dose_date, last_dose_date, earliest_death_date, treated, died",
        ),
        _versions(
            "public.adverse_event_version WHERE NOT emergent OR emergent_is_known OR fatal_is_known"
            " OR grade || related || action <> '' OR end_date IS NOT NULL",
            "event_id, emergent, emergent_is_known, fatal_is_known, grade, related, action, end_date",
        ),
        _versions("public.subject_version WHERE retracted", "retracted"),
        _Rows("closed.correction", "batch_id", "purpose, reason, undone_batch_id, spared"),
        _Rows("closed.repeated_arms", "batch_id", "part, arms"),
        _versions("public.adverse_event_version WHERE serious_is_unknown", "event_id, serious_is_unknown"),
        _versions("closed.allocation_version", "arm, reason"),
        _versions("closed.allocation_conflict", "arm"),
        _versions("closed.covariate_version", "endpoint, covariates, changed, sender, as_sent"),
        _versions("closed.treatment_version", "event_id, arm"),
        _Rows(
            "closed.lab_batch",
            "batch_id",
            "row_count, retracted,"
            " encode(sha256(packed) || sha256(day_digests) || sha256(value_digests), 'hex')",
        ),
        _Rows(
            "closed.retraction JOIN public.batch ON id = batch_id",
            "batch_id",
            "subject, endpoint, event_id, reason",
        ),
    ],
    "plan": [_Rows("public.plan_version", "version", "plan, created_by, created_at")],
    "look": [
        _Rows(
            "closed.look",
            "id",
            "number, cutoff, flagged_final, plan_version, software_version, digest, patients_digest, checks,"
            " first_delivery, result, data_warnings, pooled_patients, pooled_events, open_digest,"
            " created_by, created_at",
        ),
        _Rows("closed.look WHERE kind <> 'look'", "id", "kind"),
    ],
    "decision": [
        _Rows(f"closed.look_decision {_OF_LOOK}", "look_id", "released, reason, decided_by, decided_at"),
        _Rows(
            f"closed.commentary {_OF_LOOK} JOIN closed.look_decision USING (look_id)",
            "look_id",
            "version, text, written_by, written_at",
        ),
        _Rows(
            f"closed.attachment {_OF_LOOK} JOIN closed.look_decision USING (look_id)",
            "look_id",
            "number, name, size, digest, attached_by, attached_at",
        ),
        _Rows(
            f"closed.attachment_removal {_OF_LOOK} JOIN closed.look_decision USING (look_id)",
            "look_id",
            "number, removed_by, removed_at",
        ),
        _Rows(
            f"public.released_look LEFT JOIN {_RELEASED} USING (trial_id, kind, number)",
            "look_id",
            "number, cutoff, patients, events, released_at",
        ),
        _Rows(
            f"public.open_report JOIN {_RELEASED} USING (trial_id)"
            " WHERE number = CASE kind WHEN 'look' THEN look_number ELSE review_number END",
            "look_id",
            "cutoff, plan_version, software_version, digest, created_at",
        ),
    ],
    "report": [_Rows("closed.kept_report", "look_id", "title, software_version, digest, kept_at")],
    "overrun": [
        _Rows(
            "closed.overrun",
            "number",
            "stopping_look_id, method, cutoff, plan_version, software_version, digest, result, data_warnings,"
            " created_by, created_at",
        )
    ],
    "signature": [
        _Rows(
            "public.recommendation LEFT JOIN closed.signed_minutes USING (trial_id, kind, look, version)",
            "draft_id",
            "look, version, decision, letter, signer_name, signer_email, signed_at, meaning,"
            " recommendation.digest, signed_minutes.digest",
        ),
        _Rows(
            "closed.recommendation_draft JOIN closed.signed_minutes USING (trial_id, kind, look)"
            " WHERE draft_id = id",
            "id",
            "minutes, written_by, written_at",
        ),
        _Rows("closed.signed_minutes WHERE kind <> 'look'", "draft_id", "kind"),
    ],
    "mapping": [
        _Rows(
            "public.mapping_version JOIN closed.arm_key ON arm_key.id = arm_key_id",
            "mapping_version.id",
            "layout, mapping, arm_key_id, arms",
        )
    ],
    "erratum": [_Rows("closed.erratum", "id", "look_id, text, written_by, written_at")],
}
SEALED = tuple(_ROWS)


def seals_query(kind: Sealed, condition: str = "true") -> str:
    """Rows of `trial_id`, `key` and `seal`. The session's zone must be UTC, and its dates ISO."""
    digests = " UNION ALL ".join(_digests(rows, condition) for rows in _ROWS[kind])
    joined = """string_agg(digest, '' ORDER BY digest COLLATE "C")"""
    return f"SELECT trial_id, key, {_hex(joined)} AS seal FROM ({digests}) AS digests GROUP BY trial_id, key"


def mapping_seal(layout: str, mapping: Any, arm_key_id: int, arms: dict[str, str]) -> str:
    """What `seals_query` gives for one mapping, worked out with no database. Keys must keep their order."""

    def digest(text: str) -> str:
        return hashlib.sha256(text.encode()).hexdigest()

    def written(field: str) -> str:
        return '"' + field.replace("\\", "\\\\").replace('"', '""') + '"' if _QUOTED.search(field) else field

    # The mapping is JSON, which is stored as it was sent. The arms are JSONB, which Postgres writes itself.
    fields = (layout, json.dumps(mapping), str(arm_key_id), json.dumps(arms, ensure_ascii=False))
    row = f"({','.join(map(written, fields))})"
    return digest(
        digest("public.mapping_version" + (digest(row) if len(row.encode()) > _LONGEST_ROW else row))
    )
