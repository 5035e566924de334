"""The figures under fits/."""
