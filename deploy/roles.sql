-- Makes the two roles that Compose uses, so that flagtag never connects as the superuser. It can be run again.
-- psql runs it as the superuser, with OWNER_PASSWORD and SERVICE_PASSWORD in its environment.
\getenv owner_password OWNER_PASSWORD
\getenv service_password SERVICE_PASSWORD

SELECT format('CREATE ROLE %I LOGIN', name) FROM unnest(ARRAY['flagtag_owner', 'flagtag_service']) name
WHERE to_regrole(name) IS NULL \gexec
ALTER ROLE flagtag_owner PASSWORD :'owner_password';
ALTER ROLE flagtag_service PASSWORD :'service_password';
ALTER DATABASE :"DBNAME" OWNER TO flagtag_owner;

-- Before 0.4.0 the superuser owned everything, and REASSIGN OWNED refuses to take from that role.
-- What is part of a table or an extension changes hands with it, or not at all.
SELECT format('ALTER %s %s OWNER TO flagtag_owner', kind, name)
FROM (
    SELECT 'TABLE' AS kind, oid::regclass::text AS name, tableoid, oid, relnamespace AS schema, relowner AS owner
    FROM pg_class WHERE relkind IN ('r', 'v', 'S')
    UNION ALL SELECT 'ROUTINE', oid::regprocedure::text, tableoid, oid, pronamespace, proowner FROM pg_proc
    UNION ALL SELECT 'TYPE', oid::regtype::text, tableoid, oid, typnamespace, typowner FROM pg_type
    WHERE typname ~ '^procrastinate_'
) owned
WHERE schema = 'public'::regnamespace AND owner = current_user::regrole
  AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = (owned.tableoid, owned.oid) AND deptype IN ('a', 'e', 'i'))
\gexec

GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO flagtag_service;
GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA public TO flagtag_service;
ALTER DEFAULT PRIVILEGES FOR ROLE flagtag_owner GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO flagtag_service;
ALTER DEFAULT PRIVILEGES FOR ROLE flagtag_owner GRANT USAGE, SELECT ON SEQUENCES TO flagtag_service;
