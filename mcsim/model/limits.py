"""Sizes past which a study is refused at once, rather than left to exhaust the machine."""

MAX_UNITS = 100_000
MAX_STEPS = 1_000_000
MAX_AREAS = 500
MAX_WEATHER_YEARS = 1_000
MAX_LOAD_VALUES = 200_000_000  # areas * weather years * steps
MAX_YEARS = 1_000_000_000_000
MAX_KEPT_YEARS = 10_000_000
MAX_FILE_BYTES = 1_000_000_000
