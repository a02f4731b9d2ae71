"""SEMO's published figures, apart from ours and append only."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE published_figures (
            start timestamptz,
            report text,
            number integer,
            commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            figures jsonb NOT NULL,
            PRIMARY KEY (start, report, number)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON published_figures
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)
