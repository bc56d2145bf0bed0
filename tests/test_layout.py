"""The package's shape: no import circle, and no crowded folder."""

from graphlib import CycleError, TopologicalSorter
from itertools import accumulate
from pathlib import Path

import grimp
import pytest

PACKAGE = Path(__file__).parents[1] / "jaxcoal"
MOST_MODULES = 15


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count. Those for the type checker alone never run, and do not."""
    graph = grimp.build_graph("jaxcoal", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(imports) == len(list(PACKAGE.rglob("*.py")))
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))


def test_no_folder_is_crowded():
    folders = [each.parent for each in PACKAGE.rglob("__init__.py")]
    modules = {folder: len(list(folder.glob("*.py"))) - 1 for folder in folders}
    assert {folder: count for folder, count in modules.items() if count > MOST_MODULES} == {}


def test_no_folders_import_each_other_in_a_circle():
    """The same, with each folder taken as one module among its neighbours."""
    graph = grimp.build_graph("jaxcoal", exclude_type_checking_imports=True, cache_dir=None)
    order = TopologicalSorter()
    for module in graph.modules:
        for imported in graph.find_modules_directly_imported_by(module):
            paths = (accumulate(each.split("."), "{}.{}".format) for each in (module, imported))
            if fork := [pair for pair in zip(*paths, strict=False) if pair[0] != pair[1]]:
                order.add(*fork[0])
    order.prepare()
