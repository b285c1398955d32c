"""What a user sees of the classes and of a study, at a prompt and in a notebook."""

import inspect
import pydoc
import re
import subprocess
import sys
from pathlib import Path

import jedi
import pytest

import mcsim
from mcsim import model
from mcsim.model.base.model import Model

CLASSES = [each for each in vars(model).values() if isinstance(each, type(Model))]
MARKUP = "<img src=x onerror=alert(1)> & $x$"


@pytest.mark.parametrize("kind", CLASSES)
def test_the_signature_and_the_help_give_every_key(kind):
    kind.model_rebuild()  # which is when pydantic sets a signature of its own
    parameters = inspect.signature(kind).parameters
    text = pydoc.plain(pydoc.render_doc(kind))
    assert parameters.keys() == kind.model_fields.keys()
    for key, field in kind.model_fields.items():
        assert parameters[key].kind is inspect.Parameter.KEYWORD_ONLY
        assert (parameters[key].default is inspect.Parameter.empty) == field.is_required()
        assert field.description in re.sub(r"\s+\|\s+", " ", text)
    assert len(text.splitlines()) < 80
    assert not re.search("Annotated|Validator|model_", text)


def test_a_signature_reads_as_it_would_be_written():
    assert str(inspect.signature(mcsim.Unit)).startswith(
        "(*, name: str, capacity: float | Series, count: int = 1, states: Sequence[float] | None"
    )


def test_a_prompt_completes_keys():
    names = {"Tie": mcsim.Tie, "study": mcsim.load_study("rts79")}
    for typed, offered in (("Tie(from_", "from_area="), ("study.un", "units")):
        assert [each.name for each in jedi.Interpreter(typed, [names]).complete()] == [offered]


@pytest.mark.parametrize("name", ["Unit", "Tie"])
def test_an_editor_completes_keys_from_the_source_alone(name):
    project = jedi.Project(Path(mcsim.__file__).parents[1])
    script = jedi.Script(f"import mcsim\nmcsim.{name}(", project=project)
    offered = {parameter.name for parameter in script.get_signatures()[0].params}
    assert offered >= getattr(mcsim, name).model_fields.keys()


def test_using_a_study_does_not_load_its_help_or_display():
    code = (
        "import sys, mcsim; mcsim.load_study('rts79').replace(name='x');"
        "print([m for m in sys.modules if m.startswith('mcsim.model.') "
        "and m.endswith(('signatures', 'display', 'overview'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_study_is_told_in_a_few_lines():
    study = mcsim.load_study("rts79")
    assert str(study) == repr(study)
    assert "32 with 3,405 MW" in repr(study)
    assert "2,850 MW" in repr(study)
    many = [study.units[0].replace(name=f"Unit {number}") for number in range(300)]
    large = study.replace(units=many, standard={"lole_days": 0.1})
    assert "and 296 more" in repr(large)
    assert "lole_days = 0.1" in repr(large)
    assert len(repr(large)) < 400


@pytest.mark.parametrize("name", ["rts79-two-areas", "rts79-solbergfoss", "rbts-hydro"])
def test_every_part_has_a_short_form(name):
    study = mcsim.load_study(name)
    for part in (study, *study.resources, *study.areas, *study.ties):
        assert len(repr(part)) < 600
        assert part.name in part._repr_html_()


def test_a_part_shows_only_the_keys_that_were_changed():
    battery = mcsim.Storage(name="B", power=10, energy=40, priority=0, initial_charge=0.5)
    assert repr(battery) == "Storage(name='B', power=10.0, energy=40.0, initial_charge=0.5)"


def test_names_stay_text_in_html():
    unit = mcsim.Unit(name=MARKUP, area=MARKUP, capacity=5, forced_outage_rate=0.1)
    area = mcsim.Area(name=MARKUP, load={"profile": [4, 3]}, standard={"lole": 1})
    study = mcsim.Study(name=MARKUP, description=MARKUP, areas=[area], units=[unit])
    for shown in (unit, area, study, mcsim.summary(mcsim.evaluate(study))):
        html = shown._repr_html_()
        assert "&lt;img src=x onerror=alert(1)&gt; &amp; " in html
        assert not re.search(r"<img|\$x", html)
