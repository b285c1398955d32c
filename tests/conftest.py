import functools

import pytest
import typer.testing
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Typer would build all the commands again for each call, which takes longer than most commands do.
typer.testing._get_command = functools.cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path_factory, monkeypatch):
    """No test sees the files of the folder that pytest was started in, or leaves any there."""
    monkeypatch.chdir(tmp_path_factory.mktemp("cwd"))
