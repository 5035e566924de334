"""Which runs are current and which excluded, from the logs' claims and the decisions. No SQL and no files."""
