"""Bringing the store into step with raw/: read claims, resolve them, and apply the difference."""
