"""Imported names of units and constraints, append only; and the constraint state `inactive`."""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE directory_entries (
            kind text,
            name text,
            origin text,
            commit_id bigint REFERENCES commits DEFERRABLE INITIALLY DEFERRED,
            description text,
            fuel text,
            jurisdiction text,
            owner text,
            published_at timestamptz,
            PRIMARY KEY (kind, name, origin, commit_id)
        );
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON directory_entries
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

        CREATE OR REPLACE VIEW current_constraints AS
        SELECT s.start, s.source, c.constraint_id,
               CASE c.letter WHEN 'b' THEN 'binding' WHEN 'x' THEN 'breached' WHEN 'i' THEN 'inactive'
                             ELSE 'slack' END AS state
        FROM current_flag_sets s,
             unnest(s.constraints, string_to_array(s.constraint_states, NULL)) AS c (constraint_id, letter);
    """)
