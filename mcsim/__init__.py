"""Generation adequacy by sequential Monte Carlo simulation and by convolution."""

import lazy_loader

# Lazy, so that `mcsim --help` loads neither Numba nor xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
