"""The commands of `mcsim`. Each public function that a module here defines is one.

Its docstring is its --help text. Every module is imported for any command, so a function imports
what is heavy only when it is called.
"""
