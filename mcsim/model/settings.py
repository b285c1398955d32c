"""The settings of a study: how it is simulated, load transfer, and its reliability standard."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from mcsim.indices import INDICES, Use, indices_for
from mcsim.model import limits
from mcsim.model.base.model import Model
from mcsim.model.base.quantities import (
    AsFraction,
    Days,
    Energy,
    Fraction,
    Hours,
    NonNegative,
    Number,
    PerYear,
    Unitless,
    Whole,
    optional,
)

Years = Unitless[Annotated[Whole, Field(ge=2, le=limits.MAX_YEARS)]]
if TYPE_CHECKING:
    TrackedIndex = str
else:
    TrackedIndex = Literal[indices_for(Use.CONVERGES)]


class _Unstated(tuple[str, ...]):
    """Marks the default of `converge_on`, to tell it from the same indices stated by the user.

    The indices of a study's standard replace the default, but never a stated value.
    """

    __slots__ = ()


def _stay_unstated(value: Any, validate: Any) -> Any:
    """Skip validation for the default, since that would turn it into a plain tuple."""
    return value if isinstance(value, _Unstated) else validate(value)


class LoadTransfer(Model):
    """The share of a step's unserved load that is added to the next step's load."""

    fraction: Fraction = Field(
        default=1.0,
        description="The share of a step's unserved load that is added to the next, from 0 to 1.",
    )


class Simulation(Model):
    """With `years`, exactly so many are run, and `cov` only decides the label "converged"."""

    seed: Unitless[Annotated[Whole, Field(ge=0, lt=2**63)]] = Field(
        default=1, description="The seed of the random numbers."
    )
    cov: AsFraction[Annotated[Number, Field(gt=0, lt=1)]] = Field(
        default=0.01,
        description="The target coefficient of variation: standard error over mean, as a fraction.",
    )
    years: Years | None = optional(
        'Run exactly so many years. cov then only decides the label "converged".'
    )
    max_years: Years = Field(
        default=10_000_000, description="Stop after so many years, even if cov is not met."
    )
    keep_years: Unitless[Annotated[Whole, Field(ge=0, le=limits.MAX_KEPT_YEARS)]] = Field(
        default=100_000,
        description="How many years have their own results kept. The estimates use every year.",
    )
    converge_on: Annotated[tuple[TrackedIndex, ...], WrapValidator(_stay_unstated)] = Field(
        default=_Unstated(("lole", "eens", "lole_adjusted", "eens_adjusted")),
        description="The indices that must meet cov. With a standard, the default is its indices.",
    )
    stopping_rule: Literal["standard_error", "running_mean"] = Field(
        default="standard_error",
        description='How convergence is judged. "running_mean" stops far too early.',
    )
    sampling: Literal["plain", "auto", "conditional", "importance"] = Field(
        default="plain",
        description='How years are drawn. "auto" needs far fewer when shortfalls are rare.',
    )
    control_variates: bool = Field(
        default=False, description="Whether to sharpen the estimates with exact analytical values."
    )
    dispatch: Literal["rules", "look_ahead"] = Field(
        default="rules",
        description='How stores are operated: by fixed rules, or with "look_ahead" by an operator '
        "who sees the load and weather of the hours to come.",
    )
    look_ahead_hours: Hours[Annotated[Number, Field(gt=0, le=limits.MAX_LOOK_AHEAD_HOURS)]] = Field(
        default=48.0, description='How far the operator sees under "look_ahead", in hours.'
    )
    carry_over: Literal["record", "random"] | None = optional(
        "Stores keep their levels from year to year, and weather years follow one another in the "
        "record's order or at random. If absent, each year starts at initial_charge."
    )

    @property
    def states_converge_on(self) -> bool:
        """Whether the user gave `converge_on`, even if with the default's value."""
        return not isinstance(self.converge_on, _Unstated)

    def to_dict(self, *, defaults: bool = True) -> dict[str, Any]:
        """Return the settings as a dictionary, which always includes a stated `converge_on`."""
        stated = {"converge_on": list(self.converge_on)} if self.states_converge_on else {}
        return super().to_dict(defaults=defaults) | stated

    @property
    def is_chosen(self) -> bool:
        """Whether the way of drawing years is left to a pilot run to choose."""
        return self.sampling in ("auto", "importance")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.converge_on:
            raise ValueError('converge_on is empty. Name an index, such as "lole"')
        if self.stopping_rule == "running_mean" and self.control_variates:
            raise ValueError(
                'stopping_rule = "running_mean" cannot judge control variates. Remove one of them'
            )
        if self.carry_over and (self.control_variates or self.sampling not in ("plain", "auto")):
            method = "control_variates" if self.control_variates else f"{self.sampling} sampling"
            raise ValueError(
                f"{method} needs independent years, and with carry_over each year follows from "
                "the one before. Use plain sampling, without control variates"
            )
        return self


class Standard(Model):
    """The most that each index may be, in its own unit, or for `eir` the least. All must hold."""

    lole: Hours[NonNegative] | None = optional(
        "The most hours with a shortfall (LOLH), in hours a year."
    )
    lolp: Fraction | None = optional("The largest share of hours with a shortfall, as a fraction.")
    lole_days: Days[NonNegative] | None = optional(
        'The most days with a shortfall, in days a year. "One day in ten years" is 0.1.'
    )
    lole_daily_peak: Days[NonNegative] | None = optional(
        "The most days whose hour of peak load is short, in days a year."
    )
    eens: Energy[NonNegative] | None = optional(
        "The most energy not served in a year (EUE), in the study's power unit times hours."
    )
    neens: Unitless[NonNegative] | None = optional(
        "The most energy not served, in parts per million of the demand."
    )
    eir: Fraction | None = optional("The least share of the demand that is served, as a fraction.")
    lolf: PerYear[NonNegative] | None = optional("The most shortfalls, in events a year.")
    duration: Hours[NonNegative] | None = optional(
        "The longest mean length of a shortfall, in hours."
    )
    lole_adjusted: Hours[NonNegative] | None = optional(
        "The most lole with load transfer, in hours a year."
    )
    eens_adjusted: Energy[NonNegative] | None = optional(
        "The most eens with load transfer, in the study's power unit times hours."
    )
    backlog: Energy[NonNegative] | None = optional(
        "The most transferred load left unserved at the horizon's end, in the study's power unit "
        "times hours."
    )

    @property
    def limits(self) -> dict[str, float]:
        """The limits that are set, by the name of the index, in the order of `INDICES`."""
        return {name: limit for name in INDICES if (limit := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.limits:
            raise ValueError("it sets no limit. Give an index and its limit, as in lole_days = 0.1")
        return self
