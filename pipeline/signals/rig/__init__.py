"""The rig file, which turns a recorder's channels into run columns."""
