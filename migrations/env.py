"""Alembic's entry point. The caller owns the connection and its transaction."""

from alembic import context

# Alembic runs this file under a name of its own. An ordinary import must do nothing.
if __name__ != "ess_dispatch.migrations.env":
    given = context.config.attributes
    context.configure(connection=given["connection"], target_metadata=given["metadata"], render_as_batch=True)
    context.run_migrations()
