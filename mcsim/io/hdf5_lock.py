"""The lock that every use of the netCDF and HDF5 libraries must hold.

Neither library is thread-safe: two threads in them at once can kill the process, even with
different files. netCDF4 and h5py share one lock because some installations link both to the same
HDF5. Hold it from opening a file until the file is closed.
"""

import threading

HDF5_LOCK = threading.Lock()
