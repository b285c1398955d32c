"""Study files, users' tables, netCDF and PRAS."""
