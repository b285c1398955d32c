"""Builds the arrays of Weibull wind farms and of run-of-river plants."""

import math

import numpy as np

from mcsim.model import RunOfRiver, Study
from mcsim.model.series import Floats
from mcsim.simulation.arrays.builder import Builder, Pool, by_name, records, stream_key
from mcsim.simulation.kernels.data import layout
from mcsim.simulation.kernels.data.layout import WIND_SPAN
from mcsim.simulation.kernels.data.records import Array


def build_wind(builder: Builder) -> layout.WindFarms:
    """Build the wind farms, each with its weights on the random factors that correlate them."""
    study = builder.study
    weights = _copula_weights(study)
    keys = [
        stream_key("", "wind"),
        *(stream_key(farm.name, "wind") for farm in by_name(study.wind)),
    ]
    used = np.flatnonzero(weights.any(axis=0))
    farms: list[dict[str, float]] = []
    loadings: list[dict[str, float]] = []
    for farm, row in zip(by_name(study.wind), weights[:, used], strict=True):
        first = len(loadings)
        loadings += [
            {"factor": int(factor), "weight": row[factor]} for factor in np.flatnonzero(row)
        ]
        farms.append(
            {
                "area": builder.area_index(farm.area),
                "capacity": farm.capacity,
                "scale": farm.weibull_scale,
                "inverse_shape": 1 / farm.weibull_shape,
                "cut_in": farm.cut_in,
                "rated_speed": farm.rated_speed,
                "cut_out": farm.cut_out,
                "first_loading": first,
                "end_loading": len(loadings),
            }
        )
    return layout.WindFarms(
        records(layout.FARM, farms),
        records(layout.LOADING, loadings),
        records(layout.FACTOR, [{"key": keys[factor]} for factor in used]),
        _bridge(min(study.wind_autocorrelation**study.step_hours, math.nextafter(1, 0))),
    )


def _copula_weights(study: Study) -> Floats:
    """The weights that give the farms' normal scores their correlations: [farm, factor]. Factor 0
    is common to all the farms, and one for each farm follows."""
    farms = len(study.wind)
    if not isinstance(study.wind_correlation, tuple):
        common = np.full((farms, 1), math.sqrt(study.wind_correlation))
        return np.hstack([common, math.sqrt(1 - study.wind_correlation) * np.eye(farms)])
    order = [study.wind.index(farm) for farm in by_name(study.wind)]
    remaining = study.wind_correlations[np.ix_(order, order)]
    weights = np.zeros((farms, farms + 1))
    # Cholesky by hand, because the library's refuses farms that are fully correlated.
    for farm in range(farms):
        if remaining[farm, farm] > 1e-10:
            column = remaining[farm:, farm] / math.sqrt(remaining[farm, farm])
            weights[farm:, farm + 1] = column
            remaining[farm:, farm:] -= np.outer(column, column)
    return weights


def _bridge(lag_one: float) -> Array:
    """The BRIDGE records of an AR(1) series whose correlation from step to step is `lag_one`.

    Entry k gives the normal distribution of the series' next value, given its last value and the
    one k steps after that. Entry 0 gives that of the value WIND_SPAN steps on, given only the last.
    """
    bridge = np.zeros(WIND_SPAN + 1 if lag_one else 0, layout.BRIDGE)
    if lag_one:
        left = np.arange(1, WIND_SPAN + 1)
        unexplained = -np.expm1(2 * math.log(lag_one) * np.arange(WIND_SPAN + 1))
        bridge[0] = (lag_one**WIND_SPAN, 0.0, math.sqrt(unexplained[-1]))
        bridge["from_last"][1:] = lag_one * unexplained[:-1] / unexplained[1:]
        bridge["from_knot"][1:] = lag_one ** (left - 1) * unexplained[1] / unexplained[1:]
        bridge["deviation"][1:] = np.sqrt(unexplained[1] * unexplained[:-1] / unexplained[1:])
    return bridge


def build_rivers(builder: Builder) -> layout.Rivers:
    """Build each river's Markov chain of flows, and the plants that stand on it."""
    study, tables = builder.study, Pool()
    table: list[dict[str, int]] = []
    periods: list[dict[str, int]] = []
    plants: dict[str, dict[str, int]] = {}
    if study.run_of_river:
        from mcsim.analytical.hydro.river import river_walk, rivers

        for name, on_river in rivers(study).items():
            walk, first = river_walk(study, on_river[0]), len(periods)
            matrices = [tables.add(matrix.cumsum(axis=1)) for matrix in walk.matrices]
            entries = [tables.add(walk.initial.cumsum())]
            entries += [matrices[matrix] for matrix in walk.matrix_of_period[1:]]
            periods += [
                {"start": start, "matrix": matrix}
                for start, matrix in zip(walk.period_starts, entries, strict=True)
            ]
            for plant in on_river:
                plants[plant.name] = _plant(builder, plant, walk.flows, tables) | {
                    "river": len(table)
                }
            table.append(
                {
                    "key": stream_key(name, "river"),
                    "states": len(walk.flows),
                    "first_period": first,
                    "end_period": len(periods),
                }
            )
    return layout.Rivers(
        records(layout.RIVER, table),
        records(layout.PERIOD, periods),
        records(layout.PLANT, [plants[name] for name in sorted(plants)]),
        tables.array(),
    )


def _plant(builder: Builder, plant: RunOfRiver, flows: Floats, tables: Pool) -> dict[str, int]:
    """The PLANT record of a run-of-river plant. Its output at each flow is added to `tables`."""
    first_history = builder.add_history(plant.transformer_process, plant.name, "transformer")
    for penstock in range(1, plant.penstocks + 1):
        builder.add_history(plant.penstock_process, plant.name, penstock)
    output = plant.megawatts(flows[:, None], np.arange(plant.penstocks + 1))
    return {
        "area": builder.area_index(plant.area),
        "first_history": first_history,
        "penstocks": plant.penstocks,
        "output": tables.add(output * builder.study.units_per_megawatt),
    }
