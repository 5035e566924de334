"""Everything under fits/: each model's files and plots, the campaign's overview, and the report."""
