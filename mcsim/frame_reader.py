"""Lets a `Study` read data frames, although `model` may not import the readers in `io`.

The package's `__init__` sets `read`, so it is there whichever module is imported first.
"""

from collections.abc import Callable, Mapping
from typing import Any

read: Callable[[Mapping[str, Any], str], Any]
"""Builds a study. The first argument has its keys, some of which hold data frames. The second is
the text that any error message starts with."""
