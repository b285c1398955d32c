"""The local page of `mcsim ui`, which computes only through the public functions.

The page's state is plain Python, and is tested without a browser. `workspace` holds all of it:

- `draft` is the study being edited, with `cells` to turn its values into text and back.
- `assembly` is a study being made from uploaded tables, and `review` sums up either kind.
- `analyses` lists what can be run, `runner` runs it, and `runs` keeps each run on disk.
- `uploads` and `downloads` take files from the browser and give them back.

The rest draws that state with NiceGUI. `server` serves `page`, behind `guard`. The page is four
cards, each in a module whose name ends in `_view`, built from `editor`, `picker` and `widgets`.
"""
