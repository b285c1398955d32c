"""Compiled code. It sees only the arrays of `layout`, counts time in steps, and never allocates."""
