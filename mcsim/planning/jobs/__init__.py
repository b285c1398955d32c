"""Lets a planning study report its progress, stop, and resume.

`job` keeps the journal of a search's costly figures. `journal_keys` makes the keys of that journal,
which must be the same in every release.
"""
