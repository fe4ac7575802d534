"""Imports run one way, and the core stays light. Python's layers are listed in .importlinter."""

import graphlib
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: Each folder of c/ uses only those before it. The coder of a mesh's record and that of its planes share entropy/.
C_LAYERS = [{"include"}, {"core"}, {"entropy", "mesh", "text"}, {"space"}, {"block"}, {"methods"}, {"frame"}]
C_LAYERS += [{"tape"}, {"file", "chunk", "hdf5"}]


def test_python_imports_follow_the_layers_and_form_no_circle():
    code = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def c_dependencies():
    """For each module, which is a source with its header: those that it includes or calls."""
    texts = {}
    for path in ROOT.glob("c/**/*.[ch]"):
        module = path.relative_to(ROOT / "c").with_suffix("").as_posix()
        texts[module] = texts.get(module, "") + re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
    definition = re.compile(r"^(?!static|TJC_INLINE)\w[\w *]*?\b(tjc_\w+)\([^;{]*\) \{", re.MULTILINE)
    homes = {name: module for module, text in texts.items() for name in definition.findall(text)}
    assert len(homes) > 100
    graph = {}
    for module, text in texts.items():
        bodies = re.sub(r"^\w[^;{]*\);", "", text, flags=re.MULTILINE)  # a declaration is no call
        called = {homes[name] for name in re.findall(r"\b(tjc_\w+)\(", bodies) if name in homes}
        graph[module] = (called | set(re.findall(r'#include "(\w+/[\w/]+)\.h"', text))) - {module}
    return graph


def test_c_modules_follow_the_layers_and_form_no_circle():
    graph = c_dependencies()
    depth = {module: next(k for k, layer in enumerate(C_LAYERS) if module.split("/")[0] in layer) for module in graph}
    assert [(module, used) for module in graph for used in graph[module] if depth[used] > depth[module]] == []
    graphlib.TopologicalSorter(graph).prepare()


def test_importing_loads_only_numpy():
    code = """
import sys, numpy
before = set(sys.modules)
import trajcodec
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {"numpy"})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["trajcodec"]
