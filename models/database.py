"""Connections and transactions, alike on SQLite and PostgreSQL."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import URL, ColumnElement, Connection, Double, create_engine, event, exc, literal_column, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext
from tenacity import retry, retry_if_exception_message, stop_after_delay, wait_random

from ess_dispatch.config.settings import Settings
from ess_dispatch.models.errors import DatabaseUnavailable
from ess_dispatch.models.tables import Base

_SQLITE_TIMEOUT_S = 30
_SQLITE_SETUP = (
    "PRAGMA synchronous=FULL",  # an accepted job must outlast a power cut
    "PRAGMA foreign_keys=ON",
    "PRAGMA cache_size=-32768",
    "PRAGMA journal_size_limit=67108864",
)
_POSTGRES_SETUP = (
    # A paused process must not hold a job's row for good.
    "SET idle_in_transaction_session_timeout = '15s'",
    "SET jit = off",
    # Claims and the queue limit rely on each statement seeing the latest commits, whatever the server's default.
    "SET default_transaction_isolation = 'read committed'",
)
_POSTGRES_OPTIONS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "client_encoding": "utf8",
    "application_name": "ess-dispatch",
}

# psycopg does not class these as operational. A hosted server turns read-only when it is full or has failed over.
_READ_ONLY, _NO_PRIVILEGE = "25006", "42501"


def database_url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.data_dir.resolve() / "ess-dispatch.sqlite3"))
    url = make_url(settings.database_url.get_secret_value())
    if url.drivername == "sqlite":
        return url
    return url.set(drivername="postgresql+psycopg", query={**_POSTGRES_OPTIONS, **url.query})


class Database:
    """One process's pool of connections. Make it after any fork."""

    def __init__(self, settings: Settings) -> None:
        url = database_url(settings)
        self._is_sqlite = url.drivername == "sqlite"
        self.location = (
            url.database if self._is_sqlite else url.set(drivername="postgresql", query={}).render_as_string()
        )
        # Prepared statements would settle on one plan for every filter value, and do not pass connection poolers.
        options = (
            {"timeout": _SQLITE_TIMEOUT_S, "isolation_level": None} if self._is_sqlite else {"prepare_threshold": None}
        )
        self.engine = create_engine(
            url,
            connect_args=options,
            pool_size=4,
            max_overflow=4,
            pool_use_lifo=True,
            pool_pre_ping=not self._is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: to_json(value).decode(),
            json_deserializer=from_json,
        )
        event.listen(self.engine, "connect", self._set_up)
        event.listen(self.engine, "handle_error", _leave_read_only_server)

    def read(self) -> AbstractContextManager[Connection]:
        return self._transaction("BEGIN")

    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that commits at the end of the block.

        SQLite takes its write lock at the start: a transaction that asks for it after reading fails without waiting.
        """
        return self._transaction("BEGIN IMMEDIATE")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _transaction(self, sqlite_begin: str) -> Iterator[Connection]:
        try:
            with self.engine.begin() as connection:
                if self._is_sqlite:
                    connection.exec_driver_sql(sqlite_begin)
                yield connection
        except exc.TimeoutError as error:
            raise DatabaseUnavailable("the database is too busy") from error
        except exc.DBAPIError as error:
            if not _is_for_the_operator(error):
                raise
            cause = " ".join(str(error.orig).split())
            raise DatabaseUnavailable(f"the database at {self.location} is unavailable: {cause}") from error

    def _set_up(self, connection: Any, _record: object) -> None:
        if self._is_sqlite:
            _use_write_ahead_log(connection)
        for statement in _SQLITE_SETUP if self._is_sqlite else _POSTGRES_SETUP:
            connection.execute(statement)
        connection.commit()


def _is_for_the_operator(error: exc.DBAPIError) -> bool:
    """Whether the server, its disk or the URL is at fault. An error with no statement came in connecting."""
    return (
        isinstance(error, exc.OperationalError | exc.InterfaceError)
        or error.connection_invalidated
        or error.statement is None
        or getattr(error.orig, "sqlstate", None) == _NO_PRIVILEGE
    )


def _leave_read_only_server(context: ExceptionContext) -> None:
    """New connections find the server that takes writes now."""
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
        context.is_disconnect = True


@retry(
    retry=retry_if_exception_message(match="database is locked"),
    wait=wait_random(0, 0.05),
    stop=stop_after_delay(_SQLITE_TIMEOUT_S),
    reraise=True,
)
def _use_write_ahead_log(connection: Any) -> None:
    """When two processes switch a new file at once, SQLite refuses one of them without waiting."""
    connection.execute("PRAGMA journal_mode=WAL")


def is_sqlite(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


def clock(connection: Connection) -> ColumnElement[float]:
    """Seconds since 1970 on the database's clock, which all machines share."""
    if is_sqlite(connection):
        return literal_column("((julianday('now') - 2440587.5) * 86400)", Double)
    return literal_column("date_part('epoch', clock_timestamp())", Double)


def upsert(connection: Connection, table: type[Base]) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return sqlite.insert(table) if is_sqlite(connection) else postgresql.insert(table)
