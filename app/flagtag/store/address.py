"""Where the database is: its URL as libpq's options, and which of its hosts to try first."""

from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from flagtag.store.errors import StoreError

# Without these, a machine that has gone would hang requests for minutes.
_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "application_name": "flagtag",
}
_LISTS = "host", "hostaddr", "port"


def connection_options(url: str) -> dict[str, Any]:
    """Read a URL. A refusal never quotes it, since it can hold a password."""
    try:
        given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        raise StoreError("the database URL must look like postgresql://user:password@host/name") from None
    # libpq would take part of such a password for the host or the port, and quote it in every error.
    hosts, ports = (str(given.get(name, "")).split(",") for name in ("host", "port"))
    if any("@" in host[1:] and host[0] != "/" for host in hosts) or any(port.strip("0123456789 ") for port in ports):
        raise StoreError("the database URL has no usable host and port; in a password, write @ as %40 and / as %2F")
    return {**_DEFAULTS, **given, "client_encoding": "utf8"}


def asks_for_the_primary(options: dict[str, Any]) -> bool:
    return options.get("target_session_attrs") == "read-write"


def with_primary_first(options: dict[str, Any], reached: psycopg.ConnectionInfo) -> dict[str, Any]:
    """Return the options with the host that was reached at the head of the list, if they ask for the primary.

    After a failover, new connections then neither wait for a frozen old primary nor go back to it when it wakes.
    """
    lists = {name: str(options[name]).split(",") for name in _LISTS if "," in str(options.get(name, ""))}
    if not lists or not asks_for_the_primary(options):
        return options
    for index, entry in enumerate(zip(*lists.values(), strict=True)):
        if all(value in ("", str(getattr(reached, name))) for name, value in zip(lists, entry, strict=True)):
            return options | {name: ",".join(each[index:] + each[:index]) for name, each in lists.items()}
    return options
