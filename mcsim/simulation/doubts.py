"""Tells which of a run's figures rest on too few years, and why."""

import numpy as np
import xarray as xr

from mcsim.errors import some_of
from mcsim.indices import INDICES
from mcsim.model import Study
from mcsim.results.dataset import Variables, add_notes, unit_of
from mcsim.results.figures import rough
from mcsim.results.standard import UNSURVEYED
from mcsim.simulation.convergence import Target, unseen_risks
from mcsim.simulation.estimates import Estimator
from mcsim.spelling import option

FEWEST_SHORT_YEARS = 10
"""A standard error that rests on fewer equal shortfalls than this is often far too small."""
TO_BE_REPEATED = "resume_repeats"
"""The attribute of a result whose years are drawn again if it is resumed."""
_PARTS = {"area": "area", "month": "month", "weather_year": "weather year"}


def unseen_risk_notes(study: Study, estimator: Estimator, *, at_target: bool = False) -> list[str]:
    """A note that names the cause of any unseen risk."""
    risks = unseen_risks(study, estimator, at_target=at_target)
    if not risks:
        return []
    # Energy shows a large and rare cause best, so it speaks for the other indices.
    target = Target("eens") if Target("eens") in risks else next(iter(risks))
    sampled, risk = risks[target]
    index = f"{target.name} of area {target.area}" if target.area else target.name
    size = f"{rough(risk.size, 2)} {unit_of(INDICES[target.name].unit, study)}"
    allowed = " The standard errors allow for that." if sampled.value else ""
    faster = (
        "" if study.simulation.sampling == "importance" else f", or {option(sampling='importance')}"
    )
    return [
        f"{risk.problem()} It may be worth {size} in {index}.{allowed} It needs more years{faster}."
    ]


def note_cut_survey(result: xr.Dataset, was_pilot: bool) -> None:
    """Mark a result whose survey was cut short. If that `was_pilot` too, the years were not drawn
    as an unbroken run would draw them, and so are not to be continued."""
    result.attrs |= {UNSURVEYED: 1} | ({TO_BE_REPEATED: 1} if was_pilot else {})
    note = (
        "The run was stopped during its survey for rare causes, so its standard errors may be too "
        f"small, and it cannot show that a standard is met. {option(resume=True)} mends that."
    )
    add_notes(result, [note])


def withhold_area_errors(variables: Variables, areas_at_risk: list[str]) -> None:
    """Put NaN for the standard errors of an area's indices, where they rest on too few years."""
    if "area" not in variables:
        return
    is_at_risk = np.isin(variables["area"].values, areas_at_risk)

    def is_rough(name: str) -> np.ndarray:
        values, errors = variables[f"area_{name}"].values, variables[f"area_{name}_se"].values
        return is_at_risk & (values**2 <= FEWEST_SHORT_YEARS * errors**2)

    of_area = is_rough("lole") | is_rough("eens")
    for name in INDICES:
        own = is_rough(name) & (variables[f"area_{name}"].values > 0)
        errors = variables[f"area_{name}_se"]
        variables[f"area_{name}_se"] = errors.copy(data=np.where(of_area | own, np.nan, errors))


def hardly_sampled_notes(variables: Variables) -> list[str]:
    """A note that lists the areas, months and weather years whose errors are withheld."""
    parts = []
    for dimension, word in _PARTS.items():
        if (errors := variables.get(f"{dimension}_lole_se")) is not None:
            names = variables[dimension].values[np.isnan(errors.values)].tolist()
            parts += (
                [f"{word}{'s' if len(names) > 1 else ''} {some_of(names, 12)}"] if names else []
            )
    if not parts:
        return []
    listed = "; ".join(parts)
    return [
        f"Too few years with a shortfall were drawn to give a standard error for {listed}. "
        "Those figures are rough, and a 0 among them means only that no shortfall was seen."
    ]
