"""Stage 3, for times: finds when each row of a `Table` is.

`time_columns` finds the columns that give times, and `timestamps` reads them. `timeline` then puts
the rows on an even run of steps, with help from `utc_offsets` (daylight saving), `zones` and
`even_steps`. `undated` orders and checks the rows of a table that has no dates.

Throughout, a time is a whole number of minutes since the start of 1970, on some stated clock.
"""
