"""A reader can find things: folders are small, and a class's name leads to one place."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULES = [path for folder in ("orbitool", "ui") for path in (ROOT / folder).rglob("*.py")]
INSTALLER_MODULES = list((ROOT / "installer").rglob("*.py"))
MOST_MODULES = 13  # about a dozen


def test_no_folder_holds_many_modules():
    counts = Counter(path.parent for path in MODULES + INSTALLER_MODULES if not path.name.startswith("__"))
    assert [folder for folder, count in counts.items() if count > MOST_MODULES] == []


def test_no_class_name_is_used_twice():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in MODULES]
    counts = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
