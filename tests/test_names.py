"""A name means one thing, wherever a reader meets it."""

import ast
from collections import defaultdict
from pathlib import Path

import owc


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file in Path(owc.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(file.name)
    assert len(homes) > 100
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
