"""The headers that columns of times go by."""

import re

Roles = dict[str, int]
"""The column of each of: date, clock, year, month, day, hour, minute, and part (of the hour)."""

_NAMES = {
    "date": "date datetime timestamp time datum dato fecha epoch unixtime",
    "year": "year yr weatheryear climateyear",
    "month": "month",
    "day": "day dayofmonth dayofyear",
    "hour": "hour hours hr he hourending hourbeginning hourofday hourofyear period interval "
    "settlementperiod step timestep index hrend hourend hournumber oprhr deliveryhour "
    "deliveryinterval tradinghour tradingperiod heure stunde hora",
    "minute": "minute minutes",
}
ROLE_OF_HEADER = {name: role for role, names in _NAMES.items() for name in names.split()}
REPEAT_FLAGS = frozenset({"dstflag", "repeatedhourflag"})
CALENDAR_LABELS = {"week", "weekday", "dayofweek", "season", "quarter"} | REPEAT_FLAGS
TIME_NAMES = frozenset(ROLE_OF_HEADER) | CALENDAR_LABELS
START = re.compile(r"(?i)(?<![a-z])(from|von)(?![a-z])|start|begin")
END = re.compile(
    r"(?i)(?<![a-z])(to|bis|end(ing)?)(?![a-z])|(hour|interval|period|time)end|end(time|date)"
)
