"""Imports run one way, and the core stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "trajcodec"
LAYERS = ["errors", "kernels", "geometry", "bounds", "codecs", "storage", "adapters", "convert", "adjoint", "cli"]


def imported_layers(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            for parts in (name.split(".") for name in names):
                if parts[0] == "trajcodec" and parts[1:2] and parts[1] in LAYERS:
                    yield parts[1]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_uses_only_those_before_it(layer):
    assert set(imported_layers(layer)) <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_adjoint_solvers_use_only_the_public_interface():
    assert set(imported_layers("adjoint")) == {"adjoint"}


def test_importing_loads_only_numpy():
    code = """
import sys, numpy
before = set(sys.modules)
import trajcodec
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {"numpy"})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["trajcodec"]
