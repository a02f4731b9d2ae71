"""Standing data and scheduler runs, append only, and the parts that are made from them."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        CREATE SEQUENCE standing_ids;
        CREATE TABLE standing_data (
            id bigint PRIMARY KEY,
            commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            standing_from timestamptz NOT NULL,
            units integer NOT NULL,
            constraints integer NOT NULL,
            invented boolean NOT NULL,
            digest bytea NOT NULL,
            body bytea NOT NULL
        );
        CREATE SEQUENCE run_ids;
        CREATE TABLE runs (
            id bigint PRIMARY KEY,
            commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            run_type text NOT NULL,
            run_at timestamptz NOT NULL,
            start timestamptz NOT NULL,
            "end" timestamptz NOT NULL,
            from_semo boolean NOT NULL,
            invented boolean NOT NULL,
            bounds jsonb NOT NULL,
            digest bytea NOT NULL,
            body bytea NOT NULL
        );
        CREATE INDEX runs_end_idx ON runs ("end");
        CREATE INDEX runs_run_at_id_idx ON runs (run_at, id);
        ALTER TABLE standing_data ALTER body SET STORAGE EXTERNAL;
        ALTER TABLE runs ALTER body SET STORAGE EXTERNAL;
        ALTER TABLE parts ADD run_id bigint, ADD standing_id bigint, ADD runs_before bigint;
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON standing_data
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON runs
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)
