"""Sizes past which a study is refused at once, rather than left to exhaust the machine."""

MAX_UNITS = 100_000
MAX_STEPS = 1_000_000
MAX_LOOK_AHEAD_HOURS = 8_784
MAX_AREAS = 500
MAX_WIND_FARMS = 2_000
MAX_WEATHER_YEARS = 1_000
MAX_LOAD_VALUES = 200_000_000  # areas * weather years * steps * uncertainty levels
MAX_POWER = 10_000_000_000  # next to a larger power, rounding would hide a shortfall
MAX_YEARS = 1_000_000_000_000
MAX_KEPT_YEARS = 10_000_000
MAX_SERIES_VALUES = 500_000_000  # in all the series that a study reads from files
MAX_FILE_BYTES = 1_000_000_000  # a PRAS file
MAX_TABLE_BYTES = 4_000_000_000  # a CSV, Parquet or netCDF table
MAX_TEXT_BYTES = 250_000_000  # a study file, UTF-16 text, and a workbook when unpacked
MAX_TABLE_ROWS = 100_000_000
MAX_TABLE_CELLS = 300_000_000
MAX_WORKBOOK_CELLS = 20_000_000  # also for a text file that cannot be read in bulk
