"""Warnings that must reach the figures, and faults that must not cost a run."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mcsim
from mcsim import EnergyLimitedUnit, Load, Maintenance, Storage, StudyWarning
from mcsim.io import atomic
from mcsim.running import controls, resuming
from tests.small_runs import SMALL, UNITS, cli, strict_json

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"
SWAPPED = SMALL.replace(units=[UNITS[0], UNITS[1].replace(mttf=5, mttr=100)])


@pytest.mark.parametrize(
    "function",
    [
        mcsim.evaluate,
        mcsim.copt,
        mcsim.frequency_duration,
        lambda study: mcsim.simulate(study, years=10),
        lambda study: mcsim.compare(study, years=10),
        lambda study: mcsim.replay(study, year=1),
        lambda study: mcsim.short_term_risk(study, lead_time=1),
        lambda study: mcsim.elcc(study, resource={"Coal": 1}, index="eens"),
        lambda study: mcsim.sweep(study, over={"peak": [100, 150]}),
    ],
)
def test_a_likely_mistake_is_raised_and_stays_in_the_notes(function):
    with pytest.warns(StudyWarning, match="may be swapped"):
        result = function(SWAPPED)
    assert "may be swapped" in result.attrs["notes"]


def test_a_command_warns_once_and_keeps_the_warnings_of_reading(tmp_path):
    (tmp_path / "load.csv").write_text("load\n" + "5\n" * 9000)
    (tmp_path / "s.toml").write_text(
        'units = [{ name = "U", capacity = 9, mttf = 5, mttr = 100 }]\n'
        '[load]\nprofile = { file = "load.csv" }\n'
    )
    told = re.findall("(?m)^Warning: (.*)", cli("check", tmp_path / "s.toml").stderr)
    assert len(told) >= 2
    for words in (("analytical",), ("run", "--years", 2, "-o", tmp_path / "r.nc")):
        done = cli(words[0], tmp_path / "s.toml", *words[1:], "--json")
        assert [done.stderr.count(line) for line in told] == [1] * len(told)
        assert set(told) <= set(strict_json(done.stdout)["notes"])
    resumed = cli("run", tmp_path / "r.nc", "--resume", "--years", 3, "--json")
    assert set(told) <= set(strict_json(resumed.stdout)["notes"])


def test_no_flipped_bit_in_a_figure_or_a_text_goes_unseen(tmp_path):
    result = mcsim.simulate(SMALL, years=50, output=(path := tmp_path / "r.nc"))
    whole = path.read_bytes()
    numbers = [result.lole, result.eens_se, result.attrs["cov"], result.worst_event_depth]
    texts = ['"mttf": 200', "years had a shortfall", result.worst_event_start.values[0]]
    for stored in (*(np.asarray(x).tobytes() for x in numbers), *map(str.encode, texts)):
        damaged, place = bytearray(whole), -1
        while (place := whole.find(stored, place + 1)) >= 0:
            damaged[place + 6] ^= 16
        path.write_bytes(damaged)
        with pytest.raises(mcsim.InputError, match=r"r\.nc is damaged"):
            mcsim.open_results(path)


@pytest.mark.parametrize("opened", [mcsim.open_results, xr.load_dataset])
@pytest.mark.parametrize("save", [mcsim.save_results, xr.Dataset.to_netcdf])
def test_a_result_that_is_edited_and_saved_again_opens(tmp_path, opened, save):
    mcsim.simulate(SMALL, years=50, output=tmp_path / "r.nc")
    edited = opened(tmp_path / "r.nc").isel(hour=slice(5)).assign_attrs(title="Mine")
    save(edited.drop_vars("eens").assign(lole=7.0), tmp_path / "mine.nc")
    assert mcsim.open_results(tmp_path / "mine.nc").lole == 7


def refuse_renames(monkeypatch, times):
    replace, refused = Path.replace, []

    def refusing(self, target):
        if len(refused) < times:
            refused.append(target)
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "_PAUSES_BETWEEN_RENAMES", (0, 0))


def test_a_refused_rename_is_tried_again(tmp_path, monkeypatch):
    refuse_renames(monkeypatch, 2)
    mcsim.simulate(SMALL, years=50, output=tmp_path / "r.nc")
    assert mcsim.open_results(tmp_path / "r.nc").attrs["years"] == 50


def test_a_run_outlasts_a_checkpoint_that_is_refused(tmp_path, monkeypatch):
    refuse_renames(monkeypatch, 3)
    monkeypatch.setattr(controls, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("mcsim.simulation.runner._SECONDS_BETWEEN_YIELDS", 0)
    with pytest.warns(StudyWarning, match="Access is denied.*The run goes on"):
        mcsim.simulate(SMALL, years=500, output=tmp_path / "r.nc")
    assert mcsim.open_results(tmp_path / "r.nc").attrs["years"] == 500


def test_a_finished_run_that_is_refused_is_saved_beside_its_file(tmp_path, monkeypatch):
    refuse_renames(monkeypatch, 100)
    with pytest.raises(mcsim.InputError, match=r"All 50 years are saved in .*r\.rescued-1\.nc"):
        mcsim.simulate(SMALL, years=50, output=tmp_path / "r.nc")
    assert mcsim.open_results(tmp_path / "r.rescued-1.nc").attrs["years"] == 50


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("words", [["--help"], ["analytical", "rbts"]])
def test_a_full_standard_output_gets_one_message(words):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "mcsim", *words]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: Cannot write to standard output")
    assert done.stderr.count("\n") == 1


def test_without_vector_instructions_a_seed_keeps_its_histories(tmp_path):
    """NumPy and the C library then take other routes to exp, log and pow."""
    study = "load-transfer"  # its wind speeds need all three
    plainer = {
        "NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX2,-FMA",
    }
    command = [sys.executable, "-m", "mcsim", "run", study, "--years=2000", "-o", "r.nc"]
    subprocess.run(command, env=os.environ | plainer, check=True, capture_output=True)
    there, here = mcsim.open_results("r.nc"), mcsim.simulate(mcsim.load_study(study), years=2000)
    xr.testing.assert_equal(there.yearly_lole, here.yearly_lole)
    xr.testing.assert_allclose(there, here, rtol=1e-9, atol=1e-9)


def saved_as_format_1(study, path):
    result = mcsim.simulate(study, years=20).assign_attrs(format_version=1)
    return mcsim.save_results(result, path)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {
                "storage": [Storage(name="B", power=10, energy=10)],
                "energy_limited": [
                    EnergyLimitedUnit(name="H", capacity=5, energy=1e9, forced_outage_rate=0)
                ],
            },
            "recharges batteries",
        ),
        (
            {
                "step_hours": 24,
                "load": Load(profile=[150.0] * 7),
                "units": [UNITS[0].replace(maintenance=[Maintenance(start_hour=2, hours=23)])],
            },
            "counts in proportion",
        ),
    ],
)
def test_older_results_that_a_correction_changed_open_and_say_why_they_end(
    tmp_path, changes, reason
):
    study = SMALL.replace(**changes)
    path = saved_as_format_1(study, tmp_path / "r.nc")
    before = path.read_bytes()
    assert reason in " ".join(cli("show", path).stdout.split())
    for words in (("run", path, "--resume"), ("compare", path, "--resume"), ("replay", path)):
        done = cli(*words)
        assert done.exit_code == 2
        assert reason in done.stderr
    assert path.read_bytes() == before
    assert mcsim.replay(mcsim.simulate(study, years=20), year=1).attrs["year"] == 1


@pytest.mark.parametrize("name", ["one-area.nc", "areas.nc"])
def test_a_long_older_run_goes_on_without_what_it_lacks(name, monkeypatch, recwarn):
    monkeypatch.setattr(resuming, "_MOST_STEPS_REPEATED", 0)
    Path(name).write_bytes((FORMAT_1 / name).read_bytes())
    study = mcsim.load_study(name)
    for years in (400, 500):
        continued = mcsim.simulate(study, years=years, output=name, resume=True)
    unbroken = mcsim.simulate(study, years=500)
    is_corrected = study.step_hours != 1
    assert any("without eens_adjusted" in str(each.message) for each in recwarn) == is_corrected
    assert "worst_event" not in continued
    for key in set(continued) - {key for key in continued if key.startswith("resume_")}:
        if is_corrected and "eens_adjusted" in key:
            assert continued[key].isnull().any()
        elif key in ("yearly_weather_year", "yearly_load_deviations"):  # the old years lack them
            assert continued[key].isnull().all()
        else:
            xr.testing.assert_allclose(continued[key], unbroken[key], rtol=1e-9)
