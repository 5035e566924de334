"""What a channel shows over a window: its mean, faults, drift and peaks."""
