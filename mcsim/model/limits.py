"""Sizes past which a study is refused at once, rather than left to exhaust the machine."""

MAX_UNITS = 100_000
MAX_STEPS = 1_000_000
MAX_AREAS = 500
MAX_WIND_FARMS = 2_000
MAX_WEATHER_YEARS = 1_000
MAX_LOAD_VALUES = 200_000_000  # areas * weather years * steps * uncertainty levels
MAX_POWER = 10_000_000_000  # beside more, rounding would hide an ordinary shortfall
MAX_YEARS = 1_000_000_000_000
MAX_KEPT_YEARS = 10_000_000
MAX_FILE_BYTES = 1_000_000_000  # netCDF and PRAS
MAX_TEXT_BYTES = 250_000_000  # text, and workbooks when unpacked
MAX_TABLE_ROWS = 3_000_000
MAX_TABLE_CELLS = 20_000_000
