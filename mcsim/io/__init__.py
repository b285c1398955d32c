"""Reads and writes every kind of file that mcsim knows.

- Studies: `study_file` reads one, and `file_references` replaces each `{ file = ... }` in it with
  what `tables` reads, reporting to `read_progress`. `frames` does the same for pandas data, and
  `reference_search` only finds them.
  `study_writer` saves a study and `ready` copies a bundled one, both through `new_files`.
- PRAS: `pras_file` reads the HDF5, `pras` makes a study of it, and `pras_loads` adjusts its loads.
- PyPSA: `pypsa` makes a study of a network.
- Results: `netcdf` saves and opens them, with `checksums`, and `csv_export` writes their tables.
- Safety: `atomic` writes a file whole or not at all, and `hdf5_lock` makes threads take turns.
"""
