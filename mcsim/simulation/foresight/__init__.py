"""Finds the least energy not served that any dispatch could reach in a simulated year.

- `years` simulates the years, and has each one with a shortfall dispatched again.
- `known_year` gathers that year's outages, weather and limits as plain series.
- `windows` writes them as a linear programme, solved only near the shortfalls where that is proved
  enough. `response_rows` adds demand response, and `linear_programme` calls the solver.
- `result` turns the years into means and standard errors.
"""
