"""Planned outages that need the whole study. A single window is a `resources.units.Maintenance`.

- `placement` chooses when each unit takes its `maintenance_weeks`, and lists the result.
- `part_steps` handles windows that start or end inside a step.
"""
