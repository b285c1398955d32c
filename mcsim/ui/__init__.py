"""A local page over the public API."""
