import ast
from collections import Counter
from pathlib import Path

import ssanova

LIBRARY = Path(ssanova.__file__).parent


def test_no_two_types_of_the_library_have_one_name():
    names = Counter()
    for file in LIBRARY.rglob("*.py"):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef):
                names[node.name] += 1
            elif isinstance(node, ast.Assign) and isinstance(alias := node.targets[0], ast.Name):
                names[alias.id] += not alias.id.isupper()
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_the_top_of_the_library_has_at_most_8_files():
    assert len([file for file in LIBRARY.iterdir() if file.is_file()]) <= 8
