import re

import pytest

import mcsim

pytestmark = pytest.mark.browser

NAME = "<img src=x> & `${1}`"
STUDY = f"""name = "{NAME}"
units = {{ file = "data/units.csv" }}
[load]
profile = [40, 60]
"""
UNITS = "name,capacity,mttf,mttr\n<b>Coal</b>,50,90,10\nGas,30,80,20\n"
PATIENCE = 120_000  # ms: the simulator may have to compile


def test_from_a_study_to_its_downloads(page, port, tmp_path):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    report, alert = page.frame_locator("iframe"), page.get_by_role("alert")

    def press(words):
        page.get_by_role("button", name=words, exact=True).click()

    def fill(table, cell, text):
        page.get_by_role("tab", name=table).click()
        page.get_by_label(f"{table} {cell}", exact=True).fill(text)

    def upload(name, text):
        with page.expect_file_chooser() as chooser:
            press("Upload a study")
        chooser.value.set_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})

    def download(words):
        with page.expect_download() as started:
            press(words)
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_text("Ready study").click()
    page.get_by_text("rts79-two-areas", exact=True).click()

    # Bad input gives one message, and neither that nor a reload loses an edit.
    fill("ties", "1 capacity", "123")
    fill("load", "2 peak", "2900")
    fill("units", "1 capacity", "lots")
    press("Analytical")
    expect(alert).to_contain_text("capacity: 'lots' is not a number")
    page.screenshot(path=tmp_path / "refused.png")
    page.reload()
    expect(page.get_by_label("units 1 capacity")).to_have_value("lots")
    fill("units", "1 capacity", "13")
    expect(alert).to_be_hidden()
    edited = mcsim.load_study(download("Download the study"))
    assert (edited.units[0].capacity, edited.areas[1].load.peak) == (13, 2900)
    assert edited.ties[0].capacity == 123

    # An upload asks for its data, and its names stay text.
    upload("mine.toml", STUDY)
    expect(alert).to_contain_text("needs 'units.csv'")
    upload("units.csv", UNITS)
    expect(page.get_by_text(NAME)).to_be_visible()
    press("Analytical")
    expect(report.get_by_role("heading", level=1)).to_have_text(NAME)
    # Short at 40 if Coal is out, and at 60 unless both work: 0.1 + (1 - 0.9 * 0.8).
    expect(report.locator(".card strong").first).to_have_text("0.38")

    # A simulation that would never end is watched and stopped.
    fill("simulation", "1 years", "100000000000")
    expect(page.get_by_text("The study has changed")).to_be_visible()
    press("Simulate")
    expect(page.get_by_role("status")).to_contain_text("coefficient of variation")
    expect(page.locator(".nicegui-echart canvas")).to_be_visible()
    page.screenshot(path=tmp_path / "running.png")
    press("Stop")
    expect(report.get_by_text(re.compile(r"years, .*\(interrupted\)"))).to_be_visible()
    expect(report.locator("#convergence")).to_have_js_property("complete", True)
    assert report.locator("#convergence").evaluate("image => image.naturalWidth") > 0
    page.screenshot(path=tmp_path / "stopped.png", full_page=True)
    result = mcsim.open_results(download("Download netCDF"))
    assert result.attrs["stop_reason"] == "interrupted"
    assert abs(result.lole - 0.38) < 5 * result.lole_se
    assert "Assumptions" in download("Download the report").read_text(encoding="utf-8")
    assert download("Download CSV").name == "results.zip"

    # Edits are not replaced without asking.
    page.get_by_text("Ready study").click()
    page.get_by_text("rbts", exact=True).click()
    press("Keep editing")
    expect(page.get_by_label("simulation 1 years")).to_have_value("100000000000")

    own = (f"http://127.0.0.1:{port}/", "data:", "blob:")
    assert [url for url in requests if not url.startswith(own)] == []
    assert errors == []
