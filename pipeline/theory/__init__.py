"""The force theories at chosen conditions: typed results with their warnings, and drawings."""
