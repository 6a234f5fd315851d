"""Every package of the checkout is installed, and shown in docs/architecture.md."""

import re
import tomllib

from tests.shared_data import ROOT

SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
# Each folder with Python in it, by the name under which it is imported.
FOLDERS = {
    ".".join((package, *file.parent.relative_to(ROOT / top).parts)): file.parent
    for package, top in SETUPTOOLS["package-dir"].items()
    for file in (ROOT / top).rglob("*.py")
}


def test_every_package_is_installed():
    assert sorted(SETUPTOOLS["packages"]) == sorted(FOLDERS)


def test_every_package_is_in_the_manuals_tree():
    trees = re.findall("```text\n(.+?)```", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.DOTALL)
    assert {folder.name for folder in FOLDERS.values()} <= set(re.findall(r"(\w+)/", "".join(trees)))
