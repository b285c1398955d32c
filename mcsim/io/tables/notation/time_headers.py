"""Lists the headers that columns of times go by, in the form that `fold` gives them."""

import re

Roles = dict[str, int]
"""The position of the column that plays each role in giving a row's time.

A "date" may include the time of day, and a "clock" is a time of day alone. "year", "month", "week",
"day" and "minute" are whole numbers. "hour" numbers the hours or shorter periods, of a day or of
the whole table, and "part" numbers the intervals within an hour.
"""

_HEADERS_OF_ROLE = {
    "date": "date datetime timestamp time datum dato fecha epoch unixtime",
    "year": "year yr weatheryear climateyear",
    "month": "month",
    "day": "day dayofmonth dayofyear",
    "hour": "hour hours hr he hourending hourbeginning hourofday hourofyear period interval "
    "settlementperiod step timestep index hrend hourend hournumber oprhr deliveryhour "
    "deliveryinterval tradinghour tradingperiod heure stunde hora",
    "minute": "minute minutes",
}
ROLE_OF_HEADER = {name: role for role, names in _HEADERS_OF_ROLE.items() for name in names.split()}
# Headers that may mean something else, as MO may be Missouri, and so need whole numbers under them.
POSSIBLE_HEADERS = re.compile(
    "(?P<year>yyyy|jahr|år|año|année)|(?P<month>mm|mon?|mnth|month(no|num|number)|monat|mes|mois)"
    "|(?P<week>ww|(iso|calendar)?(week|wk)(no|nr|num|number|ofyear)?|uke|woche|semaine|semana)"
    "|(?P<day>dd|dy|doy|j(ulian)?day|day(no|nr|num|number)|tag|dag|jour|día)"
)
# Columns that flag the hour that comes twice when the clocks go back.
REPEAT_FLAGS = frozenset({"dstflag", "repeatedhourflag"})
# Columns that describe a row's time without fixing it. They are never taken for values.
CALENDAR_LABELS = {"week", "weekday", "dayofweek", "season", "quarter"} | REPEAT_FLAGS
TIME_NAMES = frozenset(ROLE_OF_HEADER) | CALENDAR_LABELS
# Words by which a header, as it is written, says that its times start or end their intervals.
START = re.compile(r"(?i)(?<![a-z])(from|von)(?![a-z])|start|begin")
END = re.compile(
    r"(?i)(?<![a-z])(to|bis|end(ing)?)(?![a-z])|(hour|interval|period|time)end|end(time|date)"
)
