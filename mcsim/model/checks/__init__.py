"""Checks of a whole study. Each part checks its own keys, in its own class.

- `consistency` refuses a study whose parts do not fit together.
- `budgets` finds when energy budgets are renewed, and whether they fit those periods.
- `mistakes` warns of inputs that are valid but probably wrong.
"""
