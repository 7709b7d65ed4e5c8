"""The functions by which the blinded role writes to the closed schema without reading it."""

from alembic import op

revision = "0002"
down_revision = "0001"

AS_OWNER = "SECURITY DEFINER SET search_path = pg_catalog, pg_temp"
# A table that was small when last analysed would be scanned once for each row of a large batch.
BY_INDEX = "SET enable_seqscan = off"

FUNCTIONS = f"""
CREATE SCHEMA drop_box;

CREATE FUNCTION drop_box.add_audit_entry(
    at timestamptz, actor text, actor_name text, action text, trial_id bigint, details json
) RETURNS void LANGUAGE sql {AS_OWNER} AS $$
    INSERT INTO closed.audit_entry (at, actor, actor_name, action, trial_id, details)
    VALUES ($1, $2, $3, $4, $5, $6)
$$;

-- Rows are [subject, arm]. The first allocation stands, and the caller learns nothing.
CREATE FUNCTION drop_box.add_allocations(batch_id bigint, rows jsonb)
RETURNS void LANGUAGE sql {AS_OWNER} {BY_INDEX} AS $$
    WITH sent AS MATERIALIZED (
        SELECT batch.trial_id, item ->> 0 AS subject, item ->> 1 AS arm, held.version, held.arm AS held_arm
        FROM public.batch
        CROSS JOIN jsonb_array_elements($2) AS item
        LEFT JOIN LATERAL (
            SELECT version, arm FROM closed.allocation_version
            WHERE trial_id = batch.trial_id AND subject = item ->> 0
            ORDER BY version DESC LIMIT 1
        ) AS held ON true
        WHERE batch.id = $1
    ), first_allocations AS (
        INSERT INTO closed.allocation_version (trial_id, subject, version, batch_id, arm)
        SELECT trial_id, subject, 1, $1, arm FROM sent WHERE version IS NULL
    )
    INSERT INTO closed.allocation_conflict (trial_id, subject, version, arm, batch_id)
    SELECT trial_id, subject, version, arm, $1 FROM sent WHERE arm <> held_arm
    ON CONFLICT DO NOTHING
$$;

-- Rows are [position, endpoint, subject, covariates]. Gives the positions at which the sender has
-- changed what it sent before: an answer that owes nothing to what anybody else has sent.
CREATE FUNCTION drop_box.add_covariates(batch_id bigint, rows jsonb)
RETURNS integer[] LANGUAGE sql {AS_OWNER} {BY_INDEX} AS $$
    WITH sent AS MATERIALIZED (
        SELECT batch.trial_id, batch.sender,
            (item ->> 0)::integer AS position, item ->> 1 AS endpoint, item ->> 2 AS subject,
            coalesce(held.version, 0) + 1 AS version,
            coalesce(held.covariates, '{{}}') AS held_before,
            coalesce(held.covariates, '{{}}') || (item -> 3) AS held_after,
            own.covariates AS own_before,
            coalesce(own.covariates, '{{}}') || (item -> 3) AS own_after
        FROM public.batch
        CROSS JOIN jsonb_array_elements($2) AS item
        LEFT JOIN LATERAL (
            SELECT version, covariates FROM closed.covariate_version
            WHERE trial_id = batch.trial_id AND endpoint = item ->> 1 AND subject = item ->> 2
            ORDER BY version DESC LIMIT 1
        ) AS held ON true
        LEFT JOIN LATERAL (
            SELECT coalesce(as_sent, covariates) AS covariates FROM closed.covariate_version
            WHERE held.version IS NOT NULL AND sender = batch.sender
                AND trial_id = batch.trial_id AND endpoint = item ->> 1 AND subject = item ->> 2
            ORDER BY version DESC LIMIT 1
        ) AS own ON true
        WHERE batch.id = $1
    ), stored AS (
        INSERT INTO closed.covariate_version
            (trial_id, endpoint, subject, version, batch_id, covariates, changed, sender, as_sent)
        SELECT trial_id, endpoint, subject, version, $1,
            held_after, held_after <> held_before, sender, nullif(own_after, held_after)
        FROM sent WHERE own_after IS DISTINCT FROM own_before OR held_after <> held_before
    )
    SELECT coalesce(array_agg(position ORDER BY position), '{{}}') FROM sent WHERE own_after <> own_before
$$;

CREATE FUNCTION drop_box.add_receipt(trial_id bigint, sender text, key text, digest bytea, answer json)
RETURNS void LANGUAGE sql {AS_OWNER} AS $$
    INSERT INTO closed.receipt (trial_id, sender, key, digest, answer) VALUES ($1, $2, $3, $4, $5)
$$;

-- No row for a new key; a null answer for a key that came with another request.
CREATE FUNCTION drop_box.find_receipt(trial_id bigint, sender text, key text, digest bytea)
RETURNS TABLE (answer json) LANGUAGE sql {AS_OWNER} AS $$
    SELECT CASE WHEN receipt.digest = $4 THEN receipt.answer END FROM closed.receipt
    WHERE receipt.trial_id = $1 AND receipt.sender = $2 AND receipt.key = $3
$$;
"""


def upgrade() -> None:
    op.execute(FUNCTIONS)
