"""`Study`, a whole study with its parts checked, and how data frames are found among its keys."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from pydantic import PrivateAttr, model_validator

from mcsim import frame_reader
from mcsim.errors import InputError, some_of
from mcsim.model.checks.consistency import CHECKS, budgets_fit_their_periods
from mcsim.model.maintenance.placement import with_maintenance_placed
from mcsim.model.resources.kinds import RESOURCE_TABLES
from mcsim.model.settings import Simulation
from mcsim.model.study_keys import StudyKeys

# The keys whose value is a list of parts, for which a data frame can stand.
TABLE_KEYS = (*RESOURCE_TABLES, "areas", "ties", "interfaces", "maintenance", "components")


class Study(StudyKeys):
    """A system, its load, and how to simulate it.

    A dictionary can stand for any part, and a data frame for a table such as `units`. Within a
    dictionary, `{"data": frame, ...}` takes the keys that a study file has for a file.
    """

    _reading_warnings: tuple[str, ...] = PrivateAttr(default=())

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], *, place: str = "") -> Self:
        """Build a study from nested dictionaries, in which data frames may stand for tables.

        Data frames fail the ordinary validation. Only then are they looked for and passed to the
        table readers, so that a study without them pays nothing.
        """
        try:
            return super().from_dict(data, place=place)
        except InputError:
            if not holds_frames(data):
                raise
        return frame_reader.read(data, place)

    def __repr__(self) -> str:
        from mcsim.model.overview import study_text

        return study_text(self)

    def _repr_html_(self) -> str:
        from mcsim.model.overview import study_html

        return study_html(self)

    def __eq__(self, other: object) -> bool:
        """Ignore the labels of weather years: they change no figure, and older files have none."""
        return isinstance(other, Study) and self._compared_values() == other._compared_values()

    def __hash__(self) -> int:
        return hash(self._compared_values())

    def _compared_values(self) -> tuple[Any, ...]:
        return tuple(value for key, value in self if key != "weather_year_labels")

    @property
    def reading_warnings(self) -> tuple[str, ...]:
        """The warnings that were given while the study's files and data frames were read."""
        return self._reading_warnings

    def with_reading_warnings(self, messages: Iterable[str]) -> Self:
        """Return a copy whose `reading_warnings` are `messages`."""
        study = self.model_copy()
        study._reading_warnings = tuple(messages)
        return study

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. `None` unsets an optional field.

        Labels of weather years are dropped if the change leaves another number of those, and
        their weights if it leaves only one. Maintenance that has been placed stays where it is.
        """
        if changes.keys() == {"simulation"} and isinstance(changes["simulation"], Simulation):
            return self.model_copy(update=changes)  # no check depends on these settings
        keeps_weights = self.weather_weights is not None and "weather_weights" not in changes
        if keeps_weights and self.weather_years > 1 and not holds_frames(changes):
            unchecked = StudyKeys.from_dict(dict(self) | changes, place=type(self).__name__)
            if unchecked.weather_years == 1:
                changes["weather_weights"] = None
        changed = super().replace(**{"weather_year_labels": None} | changes)
        changed._reading_warnings = (*self._reading_warnings, *changed._reading_warnings)
        if "weather_year_labels" in changes:
            return changed
        old, new = self.weather_year_labels, changed.weather_year_labels
        if not new:
            return changed.labelled_if_fitting(old)
        # Data frames brought labels of their own. Any series or weights that remain from other
        # weather years would be paired with them by position alone.
        old_series = {id(series) for _, series in self.series if series.weather_years > 1}
        keeps_series = any(id(series) in old_series for _, series in changed.series)
        if old and old != new and (keeps_weights or keeps_series):
            raise InputError(
                f"The study's weather years are {some_of(old)}, and those of the new data are "
                f"{some_of(new)}. Choose the same with weather_years, or pair them in this order "
                "by giving weather_year_labels."
            )
        return changed

    def labelled_if_fitting(self, labels: Sequence[str] | None) -> Self:
        """Return the study with these labels, or unchanged unless each weather year has one."""
        if not labels or len(labels) != self.weather_years:
            return self
        return self.model_copy(update={"weather_year_labels": tuple(labels)})

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        """Check that the parts fit together, and return the study with its maintenance placed."""
        for check in CHECKS:
            check(self)
        tables = with_maintenance_placed(self)
        study = self.model_copy(update=tables) if tables else self
        budgets_fit_their_periods(study)
        return study


def is_table(value: Any, key: str) -> bool:
    """Tell whether `value` is a data frame with one row for each entry of the table `key`.

    A data frame under any other key is a series, with a column for each weather year.
    """
    return key in TABLE_KEYS and hasattr(value, "columns")


def holds_frames(value: Any, key: str = "") -> bool:
    """Tell whether `value`, at any depth, holds a table's data frame or a `{"data": ...}`."""
    if isinstance(value, Mapping):
        return "data" in value or any(holds_frames(item, name) for name, item in value.items())
    if isinstance(value, list | tuple):
        return key in TABLE_KEYS and any(holds_frames(item, key) for item in value)
    return is_table(value, key)
