"""No modules of ui/plots import each other in a circle, not even for types only or inside a function."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
from orbitool_ui import plots


def imported_names(source):
    """Return the full names of all that a module of the package imports, wherever in the module it does so."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), plots.__name__)
            names.append(module)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return names


def import_order(sources):
    """Return the modules so that each comes after those that it imports. Raise CycleError if there is no such order."""
    sorter = TopologicalSorter()
    for module, source in sources.items():
        imported = imported_names(source)
        sorter.add(module, *[other for other in sources if f"{plots.__name__}.{other}" in imported])
    return list(sorter.static_order())


def test_the_modules_form_no_circle():
    sources = {path.stem: path.read_text(encoding="utf-8") for path in Path(plots.__file__).parent.glob("*.py")}
    order = import_order(sources)
    assert order.index("layers") < order.index("canvas") < order.index("plot")


@pytest.mark.parametrize(
    "way_back",
    [
        "if TYPE_CHECKING:\n    from .plot import Plot",
        "def later():\n    from . import plot",
        "from ..plots.plot import Plot",
        "import orbitool_ui.plots.plot",
    ],
)
def test_a_hidden_circle_would_be_found(way_back):
    with pytest.raises(CycleError):
        import_order({"plot": "from .canvas import Canvas", "canvas": way_back})
