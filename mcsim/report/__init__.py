"""Shows results to people and programs.

- The outputs are `terminal`, `summary` (for Python and notebooks), `json_output`, `html` with
  `html_tables`, and the `plots` package.
- What they say comes from `answers` (the verdict), `causes` (when and why the risk falls),
  `assumptions` and `inputs`.
- How they say it comes from `names` (words for identifiers), `amounts` (figures in sentences) and
  `wording` (tables and headings as text).
- `reading` shows the progress of reading a study's large files.
"""
