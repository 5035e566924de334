"""Runs the migrations inside the caller's transaction, so that they happen wholly or not at all."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"], transactional_ddl=True, render_as_batch=True
)
context.run_migrations()
