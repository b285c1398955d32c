"""Stage 4, for series: gives every series of a study the same steps and weather years.

`series_reader` is the way in. `readings` takes the values from a table, at the file's own step,
and `flaws` notes their gaps, repeats and impossible values. `horizon` fits them to the study, with
`resampling` and `weather_years`. `by_period` reads budgets, which have a row for each period.
"""
