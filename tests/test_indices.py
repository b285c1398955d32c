import re
from pathlib import Path

import mcsim
from mcsim.indices import INDICES, Use, indices_for
from mcsim.simulation.kernels.data import columns
from tests.small_runs import SMALL, cli


def test_the_kernels_columns_are_the_tallied_indices():
    assert indices_for(Use.TALLIED) == columns.TALLIES
    numbers = [getattr(columns, name.upper()) for name in columns.TALLIES]
    assert numbers == list(range(columns.TALLY_COUNT))
    for use in (Use.CONVERGES, Use.PLANNING, Use.TRACED):
        assert set(indices_for(use)) <= set(columns.TALLIES)


def test_each_method_gives_what_the_table_says():
    assert set(INDICES) & set(mcsim.evaluate(SMALL)) == set(indices_for(Use.ANALYTICAL))
    assert set(INDICES) <= set(mcsim.simulate(SMALL, years=10))


def test_the_help_offers_the_planning_indices():
    words = set(re.findall(r"\w+", cli("capability", "--help").output))
    assert words & set(INDICES) == set(indices_for(Use.PLANNING))


OTHER_NAMES = {
    "lole": {"NERC": "LOLH", "ENTSO-E": "LOLE", "PRAS": "LOLE"},
    "lole_days": {"NERC": "LOLE", "PRAS": "LOLD"},
    "eens": {"NERC": "EUE", "ENTSO-E": "EENS", "PRAS": "EUE"},
    "neens": {"NERC": "normalized EUE", "PRAS": "NEUE"},
    "lolf": {"NERC": "LOLEV", "PRAS": "LOLEv"},
}


def test_the_glossary_lists_every_index_with_its_unit_and_other_names():
    page = Path(__file__).parents[1] / "docs" / "reference" / "glossary.md"
    table = page.read_text(encoding="utf-8").partition("## Terms")[0].splitlines()
    header, *rows = (
        [cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table if line[:2] == "| "
    )
    assert [row[0] for row in rows] == list(INDICES)
    for row, index in zip(rows, INDICES.values(), strict=True):
        cells = dict(zip(header, row, strict=True))
        assert cells["Unit"] == index.unit.format(power="MW", year="yr")
        assert (cells["Analytical too"] == "yes") == (Use.ANALYTICAL in index.uses)
        named = {who: cells[who] for who in ("NERC", "ENTSO-E", "PRAS") if cells[who]}
        assert named == OTHER_NAMES.get(row[0], {})
