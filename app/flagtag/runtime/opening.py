"""Opens what every service needs: the database, the rulebook and the settings."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from sqlalchemy import Connection

from flagtag.market.rulebook import Rulebook
from flagtag.runtime.settings import Settings, load_rulebook
from flagtag.store import grants, ledger, migrate, rulebooks
from flagtag.store.database import Database
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Runtime:
    settings: Settings
    given_rulebook: Rulebook | None
    """The rulebook in FLAGTAG_RULEBOOK. A process that is given none follows the database's."""
    database: Database
    _recorded: list[Rulebook] = field(default_factory=list)
    """The given rulebook once it is recorded, and then each that another service has recorded since."""

    def rulebook_on(self, connection: Connection) -> Rulebook:
        """Return the rulebook. Use this while a connection is in hand, so as not to wait for a second one."""
        if not (given := self.given_rulebook):
            return rulebooks.latest(connection)
        if self._recorded and (stored := rulebooks.latest(connection)).values != self._recorded[-1].values:
            self._recorded.append(stored)
            if found := given.differences_from(stored):
                log.warning("the database's rulebook has changed, and this service's now differs: %s", "; ".join(found))
        return given

    @property
    def rulebook(self) -> Rulebook:
        return self.given_rulebook or self.stored_rulebook()

    def stored_rulebook(self) -> Rulebook:
        with self.database.reading() as connection:
            return rulebooks.latest(connection)

    def record_rulebook(self, sender: str) -> None:
        """Make the given rulebook the database's. A service that only reads leaves that to one that writes."""
        given = self.given_rulebook
        if given and not self.settings.read_only and given.values != self.stored_rulebook().values:
            ledger.write(self.database, lambda commit: rulebooks.record(commit, given), sender, None, "rulebook")
        self._recorded.extend([given] if given else [])


@contextmanager
def open_database(settings: Settings, *, create: bool = True) -> Iterator[Database]:
    """The database at FLAGTAG_DATABASE_URL, else the embedded one, with its schema as it stands."""
    with ExitStack() as stack:
        url = settings.database_url
        if url is None:
            try:
                from flagtag.store.embedded.server import EmbeddedPostgres
            except ModuleNotFoundError as error:
                raise StoreError(
                    f"the embedded Postgres needs Linux, and this Python has no module {error.name}; set "
                    "FLAGTAG_DATABASE_URL to a Postgres of your own, as postgresql://user:password@host/name"
                ) from None
            server = EmbeddedPostgres(settings.data_dir)
            if not (create or server.folder.exists()):
                raise StoreError(
                    f"there is no database in {settings.data_dir}; give the --data-dir that the service uses"
                )
            url = stack.enter_context(server).url
        database = Database(
            url,
            wait_seconds=settings.lock_wait_seconds,
            silence_seconds=settings.worker_timeout_seconds,
            timeout_seconds=settings.database_timeout_seconds,
            only_reads=settings.read_only,
        )
        stack.callback(database.close)
        try:
            yield database
        except StoreError:
            raise
        except UNAVAILABLE as error:
            raise StoreError(f"cannot reach the database: {first_line(error)}") from None


@contextmanager
def open_runtime(
    settings: Settings, *, upgrade: bool = False, create: bool = True, as_service: bool = False
) -> Iterator[Runtime]:
    """An embedded or empty database is migrated here. A shared one with data needs `upgrade`.

    `as_service` refuses a role that lacks a privilege which a service would need later.
    """
    rulebook = load_rulebook(settings.rulebook) if settings.rulebook else None
    with open_database(settings, create=create) as database:
        if as_service:
            with database.reading() as connection:
                grants.require(connection, settings.read_only)
        if not migrate.is_current(version := migrate.schema_version(database)):
            if version and settings.database_url and not upgrade:
                raise StoreError(f"the database is at schema {version}; back it up, then run `flagtag migrate`")
            migrate.migrate(database)
        yield Runtime(settings, rulebook, database)
