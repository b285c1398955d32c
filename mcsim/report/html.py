"""Writes any result as one HTML file that needs no other file, and runs no script."""

import base64
import io
import os
import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from html import escape
from importlib import resources
from pathlib import Path

import matplotlib
import xarray as xr

from mcsim.errors import InputError, some_of
from mcsim.indices import INDICES
from mcsim.io.atomic import OutputError, check_writable, write_files
from mcsim.io.netcdf import check_result
from mcsim.model import Study
from mcsim.report.amounts import figure_of, interval_of, to_its_error, unit_in_words
from mcsim.report.answers import answer, firm_margin_words, main_indices, verdict_of
from mcsim.report.assumptions import assumptions
from mcsim.report.causes import when_and_why
from mcsim.report.html_tables import result_tables, tag, wide_table
from mcsim.report.inputs import input_tables
from mcsim.report.names import capitalised, in_field_terms, words_for
from mcsim.report.plots import plot, plot_names
from mcsim.report.wording import heading_lines
from mcsim.results.dataset import notes_to_read
from mcsim.results.embedding import embedded_study
from mcsim.results.figures import percent, rough
from mcsim.results.standard import MET, NOT_MET
from mcsim.results.transfer import asks_about_transfer
from mcsim.results.view import view_of
from mcsim.running.corrections import with_corrections_noted
from mcsim.running.differences import differences, differences_in_settings
from mcsim.running.options import OPERATION

_CONTENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SVG_SETTINGS = threading.Lock()
"""Matplotlib's settings are global, so threads take turns to change them."""
_PLOTS_OF_CAUSES = ("risk", "weather_years", "areas", "worst_event")
_COMPANIONS = {
    "calibration": ("firm_margin", "calibrate", "Firm margin"),
    "ratings": ("accreditation", "accredit", "What each kind of resource is worth"),
}
"""A companion is a second result of the same system, which gets a section of the report.

Each argument of `write_report` that takes one maps to its kind of result, the command that makes
it, and the title of its section.
"""


def write_report(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    calibration: xr.Dataset | None = None,
    ratings: xr.Dataset | None = None,
) -> Path:
    """Write a result's answer, figures, plots, inputs and assumptions, and return the path.

    `calibration` and `ratings` are results of `calibrate` and `accredit` for the same system.
    They add its firm margin and its ratings.
    """
    check_result(result)
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"Cannot write a report as {target}. End the name in .html.")
    check_writable(target, overwrite=overwrite)
    study, given = embedded_study(result), {"calibration": calibration, "ratings": ratings}
    companions = {name: each for name, each in given.items() if each is not None}
    for name, companion in companions.items():
        companions[name] = _as_companion(name, companion, result, study)
    page = "\n".join(_page(with_corrections_noted(result), study, companions))
    write_files({target: lambda file: file.write_text(page, "utf-8")}, overwrite=overwrite)
    return target


def _as_companion(name: str, companion: xr.Dataset, result: xr.Dataset, study: Study) -> xr.Dataset:
    """The companion with any corrections noted. Raises an `InputError` if it does not belong."""
    check_result(companion)
    (kind, command, _), found = _COMPANIONS[name], companion.attrs["kind"]
    if found != kind:
        raise InputError(
            f"{name}: this result is of the kind {found!r}. Give a finished result of {command}."
        )
    if result.attrs["kind"] in (kind, "difference"):
        raise InputError(
            f"{name}: a result of the kind {result.attrs['kind']!r} takes none. Report a run, or "
            f"leave {name} out."
        )
    own = embedded_study(companion)
    changes = differences_in_settings(study.simulation, own.simulation, OPERATION)
    if changes := changes + differences(study, own):
        raise InputError(
            f"{name}: this result is of another system ({some_of(changes, 3)}). Run {command} on "
            "the study that is reported."
        )
    return with_corrections_noted(companion)


def _page(result: xr.Dataset, study: Study, companions: dict[str, xr.Dataset]) -> Iterator[str]:
    """Yields the whole report as pieces of HTML, from top to bottom."""
    facts, view = result.attrs, view_of(result)
    simulated = "years" in facts or facts["kind"] == "replay" or facts.get("method") == "simulated"
    is_of_first_release = facts.get("format_version") == 1
    transfer = asks_about_transfer(result) or is_of_first_release  # format 1 does not record it
    style = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    yield (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_CONTENT_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', study.name)}\n<style>\n{style}</style></head><body><main>"
    )
    is_difference = facts["kind"] == "difference"
    yield tag("h1", facts["title"] if is_difference else study.name)
    # A list in the description holds the study's own assumptions.
    about, *stated = (study.description or "").split("\n- ")
    if about and not is_difference:
        yield tag("p", about, "quiet")
    yield from _opening(result, list(companions.values()))
    plots = [name for name in plot_names(result) if transfer or name != "adjusted"]
    causes = when_and_why(result, study) if view.has_headline else []
    early = [name for name in _PLOTS_OF_CAUSES if name in plots] if causes else []
    if not view.has_headline and plots[:1] != ["load_duration"]:
        yield from (_image(result, name) for name in plots[:1])
        plots = plots[1:]
    explained = [*_bullets(list(map(_unbroken, causes))), *(_image(result, name) for name in early)]
    yield from _section("When and why the risk falls", explained)
    for name, companion in companions.items():
        yield from _section(_COMPANIONS[name][2], _companion(companion))
    yield from _section("Results", result_tables(result, transfer=transfer))
    yield from _section("Notes", _notes(result))
    yield from _section("Plots", (_image(result, name) for name in plots if name not in early))
    tables = input_tables(study, settings=simulated and view.uses_settings, transfer=transfer)
    inputs = [x for title, text in tables.items() for x in wide_table(text, title, len(text))]
    whose = " of A" if is_difference else ""
    yield from _section(f"Inputs{whose}", inputs)
    rules = assumptions(
        study,
        facts["kind"],
        simulated=simulated,
        sampling=facts.get("sampling", "plain"),
        transfer=transfer,
        recharging=not is_of_first_release,
    )
    yield from _section(f"Assumptions{whose}", _bullets([*stated, *rules]))
    yield tag("footer", f"{_method(result)} Computed by mcsim {facts['mcsim_version']}.")
    yield "</main></body></html>\n"


def _opening(result: xr.Dataset, companions: list[xr.Dataset]) -> Iterator[str]:
    """Yields the top of the report: the answer, any caution, and cards for the main figures."""
    margin = next((each for each in companions if "firm_margin" in each), None)
    sentences, verdict = answer(result), verdict_of(result)
    if margin is not None:
        sentences.append(firm_margin_words(margin))
    if sentences:
        tone = {MET: " met", NOT_MET: " unmet", None: ""}.get(verdict, " unsure")
        rest = "".join(tag("p", _unbroken(sentence)) for sentence in sentences[1:])
        yield f'<div class="answer{tone}">{tag("strong", sentences[0])}{rest}</div>'
    if caution := _caution(result):
        yield tag("p", _unbroken(caution), "caution")
    if view_of(result).has_headline:
        cards = [_card(result, name, INDICES[name].meaning) for name in main_indices(result)]
        if margin is not None:
            cards.append(_card(margin, "firm_margin", "firm capacity to spare"))
        yield f'<div class="cards">{"".join(cards)}</div>'


def _companion(result: xr.Dataset) -> Iterator[str]:
    """Yields a companion's section: its main plot, tables, notes and method."""
    is_rating = result.attrs["kind"] == "accreditation"
    if is_rating:  # the firm margin is told in the opening
        yield tag("p", _unbroken(" ".join(answer(result))))
    yield _image(result, plot_names(result)[0])
    if is_rating:  # its single figures would give a second estimate of the margin
        result = result.drop_vars([name for name in result if not result[name].ndim])
    yield from result_tables(result, transfer=True)
    yield from _notes(result)
    yield tag("p", _method(result), "quiet")


def _method(result: xr.Dataset) -> str:
    """The result's heading as sentences, which say what it is and how it was reached."""
    first, *rest = heading_lines(result)
    lines = first.removeprefix(f"{result.attrs['title']}: "), *rest
    return " ".join(capitalised(in_field_terms(line, ours=False)) + "." for line in lines)


def _section(title: str, parts: Iterable[str]) -> list[str]:
    """The parts under a heading, or nothing at all if there are no parts."""
    body = list(parts)
    return [tag("h2", title), *body] if body else []


def _bullets(sentences: list[str]) -> list[str]:
    return ["<ul>", *(tag("li", sentence) for sentence in sentences), "</ul>"] if sentences else []


def _notes(result: xr.Dataset) -> list[str]:
    """The result's notes as a list in HTML, with the industry's names for the indices."""
    renamed = ((note, in_field_terms(note)) for note in notes_to_read(result))
    # A note that began with an identifier now begins with a word, which needs a capital.
    return _bullets([new if new[:4] == old[:4] else capitalised(new) for old, new in renamed])


def _unbroken(sentence: str) -> str:
    """Keeps a line from breaking between a number and its percent sign."""
    return re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", sentence)


def _caution(result: xr.Dataset) -> str:
    """The most important reason to distrust the result's figures, or an empty text if none."""
    facts = result.attrs
    if facts.get("verdict") == "disagree":
        return "The two methods disagree. See the notes before using these figures."
    if names := facts.get("left_out"):
        return f"These figures leave out {', '.join(names.splitlines())}. See the notes."
    if facts["kind"] == "unfinished":
        return "This study was stopped before it had an answer."
    if facts.get("converged", 1) or facts.get("stop_reason") == "no_shortfall_possible":
        return ""
    if facts.get("loss_years") == 0:
        return "No shortfall was seen, which does not mean that there is no risk. See the notes."
    names = main_indices(result) if view_of(result).has_headline else []
    figures, error = [figure_of(result, name) for name in names], ""
    if shares := [se / value for value, se, _ in figures if value > 0 and se > 0]:
        error = f" The standard errors of these indices are up to {percent(max(shares))}."
    return f"This run has not converged: its estimates are less certain than was asked for.{error}"


def _card(result: xr.Dataset, name: str, meaning: str) -> str:
    """A box that shows one figure in large type, with its meaning and its interval."""
    value, se, unit = figure_of(result, name)
    detail = f"95 % interval: {ends}" if (ends := interval_of(result, name, 0)) else ""
    if (bound := result.get(f"{name}_upper_bound")) is not None:
        detail = f"95 % upper bound: {rough(float(bound))}"
    return (
        f'<div class="card">{tag("h3", capitalised(words_for(name)))}{tag("p", meaning, "quiet")}'
        f"{tag('strong', to_its_error(value, se))}{tag('span', unit_in_words(unit))}"
        f"{tag('p', detail, 'quiet')}</div>"
    )


def _image(result: xr.Dataset, name: str) -> str:
    """A plot as an embedded SVG image, or a paragraph that says why it cannot be drawn."""
    try:
        figure = plot(result, name)
    except InputError as reason:
        return tag("p", f"The plot of the {name.replace('_', ' ')} is absent. {reason}", "caution")
    drawing = io.BytesIO()
    # Text stays text, for the browser to draw: it has fonts for every script.
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name})
    with _SVG_SETTINGS, settings, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    data = base64.b64encode(drawing.getvalue()).decode()
    title = escape(figure.texts[0].get_text())
    return f'<img id="{name}" alt="{title}" src="data:image/svg+xml;base64,{data}">'
