"""The SQLite store: logs, runs and their revisions, fits, and read-only queries."""
