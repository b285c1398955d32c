"""Says how the result of `foresight` is shown: its yearly values are left to files."""

from mcsim.results.view import View

VIEWS = {"foresight": View(indices_lead=True, is_detail=lambda dims: "year" in dims)}
