"""Alembic migrations of the store; pipeline.store.upgrade runs them."""
