"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import sys
from pathlib import Path

import pytest

import trajcodec

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if EXAMPLE.search(page.read_text())]
ELSEWHERE = {"devito.md"}  # these run with the tests of the framework that they need
MODULES = [module.name for module in pkgutil.walk_packages(trajcodec.__path__, "trajcodec.")]


def run_page(page):
    namespace = {"__name__": "example"}
    for source in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(source, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if page.name not in ELSEWHERE], ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(page)


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [name for name in MODULES if not name.endswith("__main__") and not name.startswith("trajcodec.lib")]
    names.remove("trajcodec.system.posix" if sys.platform == "win32" else "trajcodec.system.windows")
    results = [doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
