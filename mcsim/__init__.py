"""Generation adequacy by sequential Monte Carlo simulation and by convolution.

`__init__.pyi` lists the public names. Each package below imports only from those before it:

- `model` describes a study, and `results` holds what all kinds of result share.
- `analytical` computes by convolution, and `simulation` by sampling. They are independent.
- `io` reads and writes files.
- `running` runs, checks or replays one study, and `planning` searches over variants of one.
- `report` prints and draws results, and `cli` and `ui` are the command line and the local page.

The modules beside this file serve all the packages: `errors` has the exceptions and warnings,
`indices` has the table of adequacy indices, and `spelling` words the options that messages name.
"""

from collections.abc import Mapping
from typing import Any

import lazy_loader

from mcsim import frame_reader

# Lazy, so that `mcsim --help` loads neither Numba nor xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _read_frames(keys: Mapping[str, Any], place: str) -> Any:
    """Read a study that holds data frames. The readers are imported only when they are needed."""
    from mcsim.io.frames import study_of_frames

    return study_of_frames(keys, place)


frame_reader.read = _read_frames
