"""Imports go down the layers and never round, wherever in a file they stand."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "mcsim"
LAYERS = [
    ("errors", "spelling", "version", "indices", "frame_reader"),
    ("model",),
    ("results",),
    ("analytical",),
    ("simulation",),
    ("io",),
    ("running",),
    ("planning",),
    ("report",),
    ("__init__",),
    ("cli", "ui"),
    ("__main__",),
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def imports_in(package):
    """Pairs of the importing file and what it imports, each as the parts of a path."""
    root = package.parent
    files = {path.relative_to(root).with_suffix("").parts: path for path in package.rglob("*.py")}
    for file, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.ImportFrom | ast.Import):
                continue
            start = file[: -node.level] if getattr(node, "level", 0) else ()
            for alias in node.names:
                dotted = ".".join(filter(None, (*start, getattr(node, "module", ""), alias.name)))
                words = tuple(dotted.split("."))
                meant = (words, (*words, "__init__"), words[:-1], (*words[:-1], "__init__"))
                yield file, next(filter(files.__contains__, meant), words)


def circle_among(imports):
    """Files or folders, side by side in one folder, that import each other by any route."""
    graph = defaultdict(set)
    for file, target in imports:
        if file[0] == target[0] and file != target:
            depth = next(n for n, (a, b) in enumerate(zip(file, target, strict=False), 1) if a != b)
            graph["/".join(file[:depth])].add("/".join(target[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


@pytest.fixture(scope="module")
def imports():
    return list(imports_in(PACKAGE))


def test_imports_go_down_the_layers(imports):
    own = [(file, target) for file, target in imports if target[0] == "mcsim"]
    assert [(file, target) for file, target in own if RANK[target[1]] > RANK[file[1]]] == []


def test_imports_never_go_round(imports):
    assert circle_among(imports) == set()


def test_only_the_simulator_uses_numba(imports):
    assert {file[1] for file, target in imports if target[0] == "numba"} == {"simulation"}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("b/one.py", "def late():\n    import pack.a"),
        ("b/one.py", "if TYPE_CHECKING:\n    from pack.a import Thing"),
        ("b/one.py", "from .. import a"),
        ("b/two.py", "from pack import a"),
    ],
)
def test_a_hidden_circle_is_found(tmp_path, file, text):
    package = tmp_path / "pack"
    (package / "b").mkdir(parents=True)
    (package / "a.py").write_text("from pack.b.one import thing")
    (package / "b/one.py").touch()
    assert circle_among(imports_in(package)) == set()
    (package / file).write_text(text)
    assert circle_among(imports_in(package)) == {"pack/a", "pack/b"}
