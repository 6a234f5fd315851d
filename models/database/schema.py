"""Bring a database to this version's schema, or check that it has it.

Alembic is slow to import, and is needed only where the schema is another.
"""

from typing import TYPE_CHECKING

from sqlalchemy import Connection, func, inspect, select

from ess_dispatch import __version__
from ess_dispatch.models.database.connections import Database, is_sqlite
from ess_dispatch.models.errors import SchemaMismatch
from ess_dispatch.models.health import SCHEMA
from ess_dispatch.models.tables import REVISION, Base

if TYPE_CHECKING:
    from alembic.config import Config

_MIGRATION_LOCK = 0x657373


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "metadata": Base.metadata})
    config.set_main_option("script_location", "ess_dispatch.migrations:.")
    return config


def migrate(database: Database) -> str:
    """Run the migrations that are due, in one transaction, and return the revision. Several may call it at once."""
    with database.write() as connection:
        upgrade(database, connection)
    return REVISION


def upgrade(database: Database, connection: Connection) -> None:
    if not is_sqlite(connection):
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    if _revision(database, connection) != REVISION:
        from alembic import command

        command.upgrade(alembic_config(connection), REVISION)


def create_or_check(database: Database) -> None:
    """Make the schema in a blank database. One with an older schema is left for `migrate`, as parts may be using it."""
    with database.read() as connection:
        found = _revision(database, connection)
    if found is None:
        migrate(database)
    check_schema(database)


def is_older(database: Database) -> bool:
    with database.read() as connection:
        return _revision(database, connection) not in (None, REVISION)


def check_schema(database: Database) -> None:
    with database.read() as connection:
        found = _revision(database, connection)
    if found != REVISION:
        state = f"has schema {found}" if found else "has no schema yet"
        raise SchemaMismatch(
            f"the database at {database.location} {state}, and ess-dispatch {__version__} needs {REVISION}: "
            "run `ess-dispatch migrate`"
        )


def _revision(database: Database, connection: Connection) -> str | None:
    """Raises SchemaMismatch if we do not know the database's revision."""
    found = connection.scalar(SCHEMA) if inspect(connection).has_table("alembic_version") else None
    if found in (None, REVISION):
        return found
    from alembic.script import ScriptDirectory

    if found not in [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]:
        raise SchemaMismatch(
            f"the database at {database.location} has schema {found}, which is newer than ess-dispatch "
            f"{__version__} knows ({REVISION}): upgrade ess-dispatch"
        )
    return found
