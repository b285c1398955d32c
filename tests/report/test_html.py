import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import mcsim
from mcsim.report.assumptions import assumptions
from mcsim.report.names import in_field_terms
from mcsim.report.plots import plot_names
from mcsim.results.dataset import notes_of
from mcsim.results.figures import grouped, interval
from mcsim.spelling import NAMED_OPTION
from tests.report.every_result import AREAS, KINDS, NAME, STUDY, result_of
from tests.small_runs import cli

PASSIVE_TAGS = (
    "html head meta title style body main h1 h2 h3 p div span strong table tr th td ul li img "
    "details summary footer"
)
RAW = re.compile(r"(?<![\w(])(?:lole|eens|yearly|worst|weather|limit|firm)_\w+|(?<![\w(])eens\b")


class Report(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("kind", KINDS)
def test_any_result_gives_a_page_that_stands_alone(kind, tmp_path):
    result = result_of(kind)
    report = Report(mcsim.write_report(result, tmp_path / "r.html"))
    assert {tag for tag, _ in report.tags} <= set(PASSIVE_TAGS.split())
    assert {NAME, "Results", "Inputs", "Assumptions"} <= {
        x.removesuffix(" of A") for x in report.texts
    }
    assert {in_field_terms(note)[1:] for note in notes_of(result)} <= {x[1:] for x in report.texts}
    text = " ".join(report.texts[report.texts.index(NAME) + 3 :])
    assert not RAW.findall(NAMED_OPTION.sub("", text))  # an option is shown as it must be typed
    assert not re.search(r"url\(|@import", "".join(report.texts))
    images = [attrs for tag, attrs in report.tags if tag == "img"]
    assert sorted(image["id"] for image in images) == sorted({*plot_names(result)} - {"adjusted"})
    for image in images:
        drawing = base64.b64decode(image["src"].removeprefix("data:image/svg+xml;base64,"))
        assert NAME[:30] in "".join(ElementTree.fromstring(drawing).itertext())
    if kind == "comparison":
        assert grouped(interval(result.eens.item(), result.eens_se.item())) in report.texts
        assert any("has not converged" in text for text in report.texts)
    if kind == "no shortfall":
        assert any(text.startswith("95 % upper bound") for text in report.texts)


def test_intervals():
    assert interval(10.0, 0.5) == "9.02 to 10.98"
    assert interval(0.5, 0.5, 0.0, 1.0) == "0.00 to 1.00"
    assert interval(10.0, 0.0) == interval(10.0, float("nan")) == ""


def test_only_assumptions_that_apply_are_listed():
    simulated = " ".join(assumptions(AREAS, "simulation", simulated=True))
    analytical = " ".join(assumptions(STUDY, "analytical", simulated=False))
    for words in ("foresight", "lossless ties", "Standard errors"):
        assert words in simulated
        assert words not in analytical
    assert "no sampling error" in analytical
    assert "no sampling error" not in simulated


def test_the_command(tmp_path):
    file = mcsim.save_results(result_of("check"), tmp_path / "a.nc")
    assert cli("report", file).exit_code == 0
    assert NAME in Report(tmp_path / "a.html").texts
    for words, message in (
        ((file,), "--overwrite"),
        ((file, "-o", file, "--overwrite"), "End the name in .html"),
        ((tmp_path / "a.html",), "not a netCDF file"),
    ):
        run = cli("report", *words)
        assert (run.exit_code, message in run.stderr) == (2, True), run.stderr
