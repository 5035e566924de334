"""The versions that a store records about itself."""

# The layout of the tables. It is the number of the newest file in migrations/versions.
FORMAT_VERSION = 2

# Raise this when a formula or the view changes: stored inputs are then reduced again.
REDUCTION_VERSION = 2

# Marks an SQLite file as ours: "VCAV".
APPLICATION_ID = 0x56434156
