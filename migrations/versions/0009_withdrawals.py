"""Withdrawals of runs and of standing data, append only; and what the withdrawal of a part ends."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE withdrawals (
            kind text,
            id bigint,
            commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            PRIMARY KEY (kind, id)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON withdrawals
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
        ALTER TABLE parts ADD ends_fallback boolean;
    """)
