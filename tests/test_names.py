"""A search for a name finds one definition."""

import ast
from collections import defaultdict

from tests.files import ROOT


def is_overload(node):
    return "overload" in map(ast.unparse, node.decorator_list)


def test_no_two_classes_or_functions_share_a_name():
    places = defaultdict(list)
    for file in (ROOT / "geosample").rglob("*.py"):
        for node in ast.parse(file.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and not is_overload(node):
                places[node.name.lstrip("_")].append(str(file.relative_to(ROOT)))
    assert len(places) > 500
    assert {name: files for name, files in places.items() if len(files) > 1} == {}
