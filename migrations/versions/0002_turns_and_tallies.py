"""Owners' turns, hidden batches, tallies, a fence against older workers, sites, investments and jobs' use of series.

On SQLite, `batch_alter_table` makes a table anew, which drops its triggers and deletes its children. Add columns with
`op.add_column`.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

# By table: the kind of each tally that a row counts in, its name (null for none), and its seconds.
TALLIES = {
    "jobs": [
        ("status", "{row}.status", "0"),
        ("failure", "CASE WHEN {row}.status = 'failed' THEN {row}.error_code END", "0"),
    ],
    "stages": [("stage", "{row}.name", "{row}.seconds")],
}
TALLIED_COLUMNS = {"jobs": "status, error_code", "stages": "name, seconds"}
SIGNS = {"INSERT": {"new": 1}, "DELETE": {"old": -1}, "UPDATE": {"old": -1, "new": 1}}
ADD_UP = """
    INSERT INTO tallies (kind, name, part, number, seconds) {rows}
    ON CONFLICT (kind, name, part)
    DO UPDATE SET number = tallies.number + excluded.number, seconds = tallies.seconds + excluded.seconds;
"""
# Where a request of schema 0001 can name a series.
SERIES_FIELDS = [
    *(("market", name) for name in ("price", "buy_price", "sell_price", "charge_cost", "discharge_cost")),
    ("backtest", "forecast"),
]
TOO_OLD = "the database has a newer schema than this worker knows, so it takes no job: upgrade ess-dispatch"


def upgrade() -> None:
    op.add_column("series", sa.Column("kind", sa.Text(), server_default="price", nullable=False))
    op.add_column("series", sa.Column("energy_mwh", sa.Double()))
    op.add_column("series", sa.Column("peak_mw", sa.Double()))
    op.add_column("series", sa.Column("deleted_at", sa.DateTime(timezone=True)))
    op.add_column("job_requests", sa.Column("inputs", sa.JSON()))
    _link_jobs_to_series()
    for figure in ("storage_value", "npv", "payback_years", "irr"):
        op.add_column("jobs", sa.Column(figure, sa.Double()))
        _index_where_given("jobs", ["owner_id", figure, "id"], figure)

    op.add_column("batches", sa.Column("hidden", sa.Text()))
    op.add_column("batches", sa.Column("lease_until", sa.Double()))
    _index_where_given("batches", ["hidden", "id"], "hidden")

    op.drop_index("ix_jobs_status_position_id", "jobs")
    op.create_index("ix_jobs_status_owner_id_position_id", "jobs", ["status", "owner_id", "position", "id"])
    op.add_column("jobs", sa.Column("unreadable_to", sa.Text()))
    _fence_off_older_workers()

    op.drop_index("ix_stages_name_seconds", "stages")
    _keep_tallies()


def _is_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _index_where_given(table: str, columns: list[str], column: str) -> None:
    given = sa.text(f"{column} IS NOT NULL")
    op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns, sqlite_where=given, postgresql_where=given)


def _link_jobs_to_series() -> None:
    links = op.create_table(
        "job_series",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("series_id", KEY, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_series_job_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name="fk_job_series_series_id"),
        sa.PrimaryKeyConstraint("job_id", "series_id", name="pk_job_series"),
        sqlite_with_rowid=False,
    )
    requests = sa.table("job_requests", sa.column("job_id"), sa.column("request", sa.JSON()))
    series = sa.table("series", sa.column("id"))
    named = [requests.c.request[path].as_string() for path in SERIES_FIELDS]
    uses = sa.select(requests.c.job_id, series.c.id).join_from(requests, series, series.c.id.in_(named))
    op.get_bind().execute(links.insert().from_select(["job_id", "series_id"], uses))
    op.create_index("ix_job_series_series_id", "job_series", ["series_id"])


def _fence_off_older_workers() -> None:
    """A worker of schema 0001 checks the schema only at its start, and fails any request that it cannot read."""
    op.add_column("jobs", sa.Column("checked_claims", sa.Integer(), server_default="0", nullable=False))
    trigger = """
        CREATE TRIGGER refuse_unchecked_claim BEFORE UPDATE OF claims ON jobs FOR EACH ROW
        WHEN (new.claims <> old.claims AND new.claims <> new.checked_claims)
    """
    if _is_sqlite():
        op.execute(f"{trigger} BEGIN SELECT RAISE(ABORT, '{TOO_OLD}'); END")
    else:
        _function("refuse_unchecked_claim", f"RAISE object_not_in_prerequisite_state USING MESSAGE = '{TOO_OLD}';")
        op.execute(f"{trigger} EXECUTE FUNCTION refuse_unchecked_claim()")


def _keep_tallies() -> None:
    op.create_table(
        "tallies",
        sa.Column("kind", KEY, nullable=False),
        sa.Column("name", KEY, nullable=False),
        sa.Column("part", sa.BigInteger(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "name", "part", name="pk_tallies"),
        sqlite_with_rowid=False,
    )
    for table in TALLIES:
        for change in SIGNS:
            (_tally_each_row if _is_sqlite() else _tally_each_statement)(table, change)
        op.execute(_add_up(_changes(table, table, 1, f"FROM {table}"), part="0"))


def _tally_each_row(table: str, change: str) -> None:
    body = "".join(
        ADD_UP.format(rows=f"SELECT '{kind}', {name}, 0, {sign}, {sign} * {seconds} WHERE {name} IS NOT NULL").format(
            row=row
        )
        for row, sign in SIGNS[change].items()
        for kind, name, seconds in TALLIES[table]
    )
    event = f"UPDATE OF {TALLIED_COLUMNS[table]}" if change == "UPDATE" else change
    op.execute(f"CREATE TRIGGER tally_{table}_{change.lower()} AFTER {event} ON {table} BEGIN {body} END")


def _tally_each_statement(table: str, change: str) -> None:
    """Each transaction adds to a part of its own, so that none waits for another."""
    name, signs = f"tally_{table}_{change.lower()}", SIGNS[change]
    changes = [each for row, sign in signs.items() for each in _changes(table, f"{row}_rows", sign, f"FROM {row}_rows")]
    _function(name, _add_up(changes, part="txid_current()"))
    rows = " ".join(f"{row} TABLE AS {row}_rows" for row in signs)
    op.execute(f"CREATE TRIGGER {name} AFTER {change} ON {table} REFERENCING {rows} EXECUTE FUNCTION {name}()")


def _changes(table: str, row: str, sign: int, source: str) -> list[str]:
    return [
        f"SELECT '{kind}' AS kind, {name} AS name, {sign} AS n, {sign} * {seconds} AS s {source}".format(row=row)
        for kind, name, seconds in TALLIES[table]
    ]


def _add_up(changes: list[str], part: str) -> str:
    return ADD_UP.format(
        rows=f"""
            SELECT kind, name, {part}, sum(n), sum(s) FROM ({" UNION ALL ".join(changes)}) AS changes
            WHERE name IS NOT NULL GROUP BY kind, name HAVING sum(n) <> 0 OR sum(s) <> 0
        """
    ).rstrip()


def _function(name: str, body: str) -> None:
    op.execute(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body} RETURN NULL; END $$")
