import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcsim.report.json_output import to_json
from mcsim.report.terminal import render
from mcsim.results.dataset import add_variables, new_result
from mcsim.results.figures import estimate, number
from mcsim.results.tables import tables_of
from tests.small_runs import SMALL, made_up_result, strict_json


def test_tables_hold_every_figure_and_no_internal_state():
    tables = tables_of(made_up_result())
    assert list(tables) == ["indices", "areas", "hourly"]
    assert tables["indices"].iloc[0].tolist()[:4] == ["lole", 9.39417, 0.0312, "h/(48 h)"]
    assert tables["areas"].to_dict("list") == {
        "area": ["North", "South"],
        "lole (h/(48 h))": [1.5, 2.5],
        "lole_se (h/(48 h))": [0.25, 0.25],
    }
    assert len(tables["hourly"]) == 48


def test_variables_with_their_dimensions_in_another_order_line_up():
    result = new_result(SMALL, "sweep")
    grid = np.arange(6.0).reshape(2, 3)
    add_variables(result, SMALL, "a", "b", x=(grid, "x", "1"))
    add_variables(result, SMALL, "b", "a", y=(grid.T, "y", "1"))
    table = tables_of(result)["a_b"]
    assert table["x"].tolist() == table["y"].tolist() == (3 * table["a"] + table["b"]).tolist()


def test_text_gives_error_unit_horizon_and_notes():
    text = " ".join(render(made_up_result()).split())
    assert "lole 9.394 ± 0.031 h/(48 h)" in text
    assert "horizon 48 h" in text
    assert "South 2.50 ± 0.25" in text
    assert "Note: Storage is left out." in text


def test_a_figure_whose_error_is_withheld_gets_two_digits():
    result = made_up_result()
    result["area_lole"][:], result["area_lole_se"][:] = [123456.7, 0.0123456], np.nan
    result["eens_se"][...] = np.nan  # as an exact figure has
    text = " ".join(render(result).split())
    assert "North 120000 South 0.012 " in text
    assert "eens 1176.3 " in text
    result["area_lole"][0] = 0.9998512
    assert "North 0.99985 " in " ".join(render(result).split())


def test_names_are_not_markup_or_terminal_codes():
    text = render(made_up_result(areas=["[bold]A[/]", ":smile:\x1b[2J"]))
    assert "[bold]A[/]" in text
    assert ":smile:" in text
    assert "\x1b" not in text


def test_a_long_table_is_abridged_and_says_so():
    text = render(made_up_result(areas=[f"Area{number}" for number in range(1, 101)]))
    assert "40 of 100 rows left out" in text
    assert [f"Area{n} " in text for n in (55, 56, 95, 96, 100)] == [True, False, False, True, True]


def test_a_wide_table_is_split_and_loses_no_column():
    result = new_result(SMALL, "sweep")
    columns = {f"column_{n:02}": ([n + 0.5], "figure", "1") for n in range(20)}
    add_variables(result, SMALL, "peak", peak=([7], "peak", "MW"), **columns)
    text = render(result, width=60)
    assert max(map(len, text.splitlines())) <= 60
    assert all(name in text for name in columns)


def test_json_is_strict_and_has_the_documented_form():
    result = made_up_result().assign_attrs(years=np.int64(7), converged=0, cov=math.inf)
    document = strict_json(to_json(result))
    assert (document["years"], document["cov"]) == (7, None)
    assert document["converged"] is False
    assert document["indices"]["lole"] == {"value": 9.39417, "se": 0.0312, "unit": "h/(48 h)"}
    assert document["indices"]["duration"]["value"] is None
    assert document["areas"]["South"] == {"lole": {"value": 2.5, "se": 0.25, "unit": "h/(48 h)"}}
    assert document["notes"] == ["Storage is left out."]


def test_json_puts_the_answer_of_a_study_at_the_top():
    result = new_result(SMALL, "elcc")
    add_variables(result, SMALL, elcc=(260.5, "credit", "MW"), elcc_se=(1.5, "error", "MW"))
    assert strict_json(to_json(result))["elcc"] == {"value": 260.5, "se": 1.5, "unit": "MW"}


@given(st.floats(1e-15, 1e12), st.floats(1e-9, 10))
def test_rounding_an_estimate_moves_it_far_less_than_its_error(value, cov):
    se = value * cov
    shown, shown_se = map(float, estimate(value, se).split(" ± "))
    assert abs(shown - value) <= 0.06 * se
    assert shown_se == pytest.approx(se, rel=0.06)


def test_a_number_just_below_one_is_not_shown_as_one():
    assert number(1 - 1.23e-8) == "0.9999999877"
