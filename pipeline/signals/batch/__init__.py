"""Many records at once, in parallel and cached."""
