"""fits/index.html, and what it is written from."""
