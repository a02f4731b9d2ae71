"""Each trading day's SSII, with the forecasts behind it. Append only."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE ssii_revisions (
            trading_day date,
            revision integer,
            commit_id bigint NOT NULL REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            fixes_at timestamptz NOT NULL,
            ssii numeric NOT NULL,
            siff numeric NOT NULL,
            shortfall_mwh numeric NOT NULL,
            demand_mwh numeric NOT NULL,
            forecasts jsonb NOT NULL,
            PRIMARY KEY (trading_day, revision)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON ssii_revisions
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)
