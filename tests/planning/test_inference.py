import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcsim.planning.risk.inference import YearlyRisks

STAGES = [0, 20, 128]


def risks_of(truth, asked):
    def simulate(point, numbers):
        asked.append(len(numbers))
        values = truth(point)[numbers]
        return numbers[values.any(axis=1)], values[values.any(axis=1)]

    return YearlyRisks(simulate, 2)


@given(
    trials=st.lists(st.tuples(st.integers(0, 9), st.integers(-3, 0), st.integers(0, 1)), max_size=9)
)
def test_a_risk_that_rises_with_every_coordinate_is_inferred_exactly(trials):
    margins = np.random.default_rng(1).uniform(0, 30, (128, 3))

    def truth(point):
        short = (point[0] + point[1] * margins[:, :1] / 9 - margins).clip(0)
        return np.column_stack([(short > 0).sum(axis=1), short.sum(axis=1)])

    risks = risks_of(truth, [])
    for *point, column in trials:
        point = tuple(map(float, point))
        assert (risks.inferred(point, column, STAGES) == truth(point)[:, column]).all()
        assert not risks.bias_correction(point, column, STAGES).any()


def test_only_the_open_years_are_simulated():
    asked = []
    risks = risks_of(lambda point: np.repeat(np.arange(128)[:, None] < point[0], 2, 1) * 1.0, asked)
    for load in (16.0, 8.0, 12.0):
        risks.inferred((load,), 0, STAGES)
    assert asked == [128, 16, 8]


def test_wrong_inferences_leave_no_bias():
    values = (
        np.random.default_rng(2).integers(0, 3, (3, 128, 2)) * (np.arange(128) % 3 > 0)[:, None]
    )
    inferred, corrected = [], []
    for turn in range(32):  # each year takes every place in the sample that is checked
        risks = risks_of(lambda point, turn=turn: np.roll(values[int(point[0])], turn, 0) * 1.0, [])
        for load in (2.0, 0.0):
            risks.inferred((load,), 0, STAGES)
        inferred.append(risks.inferred((1.0,), 0, STAGES).sum())
        corrected.append(inferred[-1] + risks.bias_correction((1.0,), 0, STAGES).sum())
    assert np.mean(corrected) == values[1, :, 0].sum() != np.mean(inferred)
