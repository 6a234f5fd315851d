"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "arrays",
        sa.Column("digest", KEY, nullable=False),
        sa.Column("parquet", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_arrays"),
    )
    op.create_table(
        "owners",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_owners"),
        sa.UniqueConstraint("name", name="uq_owners_name"),
    )
    op.create_table(
        "workers",
        sa.Column("name", KEY, nullable=False),
        sa.Column("lease_until", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_workers"),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", KEY, nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("digest", KEY, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(["owner_id"], ["owners.id"], name="fk_api_keys_owner_id"),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
        sa.UniqueConstraint("digest", name="uq_api_keys_digest"),
    )
    op.create_table(
        "batches",
        sa.Column("id", KEY, nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("swept", sa.JSON(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("queued_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["owner_id"], ["owners.id"], name="fk_batches_owner_id"),
        sa.PrimaryKeyConstraint("id", name="pk_batches"),
    )
    with op.batch_alter_table("batches", schema=None) as batch_op:
        batch_op.create_index("ix_batches_owner_id_id", ["owner_id", "id"], unique=False)
        batch_op.create_index(
            "ix_batches_owner_id_idempotency_key",
            ["owner_id", "idempotency_key"],
            unique=True,
            sqlite_where=sa.text("idempotency_key IS NOT NULL"),
            postgresql_where=sa.text("idempotency_key IS NOT NULL"),
        )

    op.create_table(
        "series",
        sa.Column("id", KEY, nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("fingerprint", KEY, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("periods", sa.Integer(), nullable=False),
        sa.Column("starts_at", TIME, nullable=True),
        sa.Column("ends_at", TIME, nullable=True),
        sa.Column("step_minutes", sa.Double(), nullable=True),
        sa.Column("timezone", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=True),
        sa.Column("warnings", sa.JSON(), nullable=False),
        sa.Column("reading", sa.JSON(), nullable=False),
        sa.Column("digest", KEY, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["digest"], ["arrays.digest"], name="fk_series_digest"),
        sa.ForeignKeyConstraint(["owner_id"], ["owners.id"], name="fk_series_owner_id"),
        sa.PrimaryKeyConstraint("id", name="pk_series"),
    )
    with op.batch_alter_table("series", schema=None) as batch_op:
        batch_op.create_index("ix_series_digest", ["digest"], unique=False)
        batch_op.create_index("ix_series_owner_id_fingerprint", ["owner_id", "fingerprint"], unique=True)
        batch_op.create_index("ix_series_owner_id_id", ["owner_id", "id"], unique=False)

    op.create_table(
        "jobs",
        sa.Column("id", KEY, nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("search", KEY, nullable=False),
        sa.Column("status", KEY, nullable=False),
        sa.Column("batch_id", KEY, nullable=True),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("profit", sa.Double(), nullable=True),
        sa.Column("relaxation_gap", sa.Double(), nullable=True),
        sa.Column("relaxation_exact", sa.Boolean(), nullable=True),
        sa.Column("optimal", sa.Boolean(), nullable=True),
        sa.Column("name", KEY, nullable=True),
        sa.Column("tags", sa.JSON(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=True),
        sa.Column("progress", sa.Double(), server_default="0", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column("claims", sa.Integer(), server_default="0", nullable=False),
        sa.Column("lease_until", sa.Double(), nullable=True),
        sa.Column("cancel_requested", sa.Boolean(), server_default=sa.text("(false)"), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("started_at", TIME, nullable=True),
        sa.Column("finished_at", TIME, nullable=True),
        sa.Column("error_code", sa.Text(), nullable=True),
        sa.Column("error_message", sa.Text(), nullable=True),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("fingerprint", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["batch_id"], ["batches.id"], name="fk_jobs_batch_id"),
        sa.ForeignKeyConstraint(["owner_id"], ["owners.id"], name="fk_jobs_owner_id"),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
    )
    with op.batch_alter_table("jobs", schema=None) as batch_op:
        batch_op.create_index("ix_jobs_batch_id_id", ["batch_id", "id"], unique=False)
        batch_op.create_index(
            "ix_jobs_batch_id_status_finished_at", ["batch_id", "status", "finished_at"], unique=False
        )
        batch_op.create_index("ix_jobs_owner_id_finished_at_id", ["owner_id", "finished_at", "id"], unique=False)
        batch_op.create_index("ix_jobs_owner_id_id", ["owner_id", "id"], unique=False)
        batch_op.create_index(
            "ix_jobs_owner_id_idempotency_key",
            ["owner_id", "idempotency_key"],
            unique=True,
            sqlite_where=sa.text("idempotency_key IS NOT NULL"),
            postgresql_where=sa.text("idempotency_key IS NOT NULL"),
        )
        batch_op.create_index("ix_jobs_owner_id_name_id", ["owner_id", "name", "id"], unique=False)
        batch_op.create_index("ix_jobs_owner_id_profit_id", ["owner_id", "profit", "id"], unique=False)
        batch_op.create_index(
            "ix_jobs_owner_id_relaxation_exact_id", ["owner_id", "relaxation_exact", "id"], unique=False
        )
        batch_op.create_index("ix_jobs_owner_id_relaxation_gap_id", ["owner_id", "relaxation_gap", "id"], unique=False)
        batch_op.create_index("ix_jobs_owner_id_status_id", ["owner_id", "status", "id"], unique=False)
        batch_op.create_index("ix_jobs_status_position_id", ["status", "position", "id"], unique=False)

    op.create_table(
        "cycling_periods",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("stage", KEY, nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("kappa", sa.Double(), nullable=False),
        sa.Column("z_mw", sa.Double(), nullable=False),
        sa.Column("z_max_mw", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_cycling_periods_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "stage", "period", name="pk_cycling_periods"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "job_arrays",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("digest", KEY, nullable=False),
        sa.ForeignKeyConstraint(["digest"], ["arrays.digest"], name="fk_job_arrays_digest"),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_arrays_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "digest", name="pk_job_arrays"),
    )
    with op.batch_alter_table("job_arrays", schema=None) as batch_op:
        batch_op.create_index("ix_job_arrays_digest", ["digest"], unique=False)

    op.create_table(
        "job_events",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("attempt", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_events_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_job_events"),
    )
    with op.batch_alter_table("job_events", schema=None) as batch_op:
        batch_op.create_index("ix_job_events_job_id", ["job_id"], unique=False)

    op.create_table(
        "job_requests",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("swept", sa.JSON(), nullable=False),
        sa.Column("request", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_requests_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", name="pk_job_requests"),
    )
    op.create_table(
        "job_results",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("result", sa.JSON(), nullable=False),
        sa.Column("schedule", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_results_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", name="pk_job_results"),
    )
    op.create_table(
        "job_tags",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("tag", KEY, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_tags_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "tag", name="pk_job_tags"),
        sqlite_with_rowid=False,
    )
    with op.batch_alter_table("job_tags", schema=None) as batch_op:
        batch_op.create_index("ix_job_tags_tag_job_id", ["tag", "job_id"], unique=False)

    op.create_table(
        "stages",
        sa.Column("job_id", KEY, nullable=False),
        sa.Column("name", KEY, nullable=False),
        sa.Column("objective", sa.Double(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("binaries", sa.Integer(), nullable=False),
        sa.Column("scd_periods", sa.Integer(), nullable=False),
        sa.Column("diagnostics", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_stages_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "name", name="pk_stages"),
    )
    with op.batch_alter_table("stages", schema=None) as batch_op:
        batch_op.create_index("ix_stages_name_seconds", ["name", "seconds"], unique=False)
    # Owner 1, who holds what is made before the first key.
    op.execute("INSERT INTO owners (name) VALUES (NULL)")
