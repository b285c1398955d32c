"""Questions that use either method, or both."""
