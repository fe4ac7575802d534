"""A figure with a row for each step, and the error beside it."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajcodec.cli.plot.views import Cut, View, line, on_lattice, on_layer
from trajcodec.convert.compare import differences, pair_up
from trajcodec.convert.extent import extent_of
from trajcodec.convert.grids.detect import find_mesh
from trajcodec.convert.source import MESH_ARRAYS, Source, Variable

_PANEL_INCHES = 4.2


@dataclass(frozen=True)
class _Panel:
    title: str
    view: View
    numbers: np.ndarray


def draw(source: Source, name: str, steps: list[int], original: Source | None, cut: Cut) -> Any:
    from matplotlib.figure import Figure

    variable = source.variables[name]
    other = pair_up(source, original)[name] if original else name
    values, errors = [], []
    for start, stop in [(step, step + 1) for step in steps] if variable.dims else [(0, source.steps)]:
        block = source.read([name, *(n for n in source.variables if n in MESH_ARRAYS)], start, stop)
        step = {key: array[0] if variable.dims else array for key, array in block.items()}
        view = _view(source, name, step, cut)
        cut = cut or view.cut  # a mesh that moves is seen from one side throughout
        title = ", ".join(filter(None, [_when(source, start) if variable.dims else "", view.remark]))
        magnitude = step[name].dtype.kind == "c" or math.prod(step[name].shape[view.rank :]) > 1
        values.append(_Panel(title, view, view.pick(_shown(step[name], variable, view.rank, magnitude))))
        if original is not None:
            theirs = original.read([other], start, stop)[other]
            if theirs.shape != block[name].shape:
                raise ValueError(
                    f"a step of {name} has shape {block[name].shape[1:]}, and in the original {theirs.shape[1:]}"
                )
            error = differences(block[name], theirs, original.variables[other]).reshape(
                *step[name].shape[: view.rank], -1
            )
            error = np.abs(error).max(axis=-1) if magnitude else error[..., 0]
            errors.append(_Panel(f"error, at most {np.abs(error).max():.3g}", view, view.pick(error)))

    rows, columns = (len(values), 2) if errors else (-(-len(values) // 3), min(3, len(values)))
    height = _PANEL_INCHES * float(np.clip(values[0].view.aspect or 0.6, 0.4, 1.1))
    figure = Figure((columns * _PANEL_INCHES + 1.2 + bool(errors), rows * (height + 0.5) + 0.2), layout="compressed")
    cells = figure.subplots(rows, columns, squeeze=False)
    units = str(variable.attrs.get("units", "")).strip()
    label = _literal((f"|{name}|" if magnitude else name) + (f" ({units})" if units else ""))
    _paint(figure, list(cells[:, 0] if errors else cells.flat), values, label, "viridis")
    if errors:
        _paint(figure, list(cells[:, 1]), errors, "error", "magma" if magnitude else "RdBu_r")
    return figure


def _view(source: Source, name: str, step: dict[str, np.ndarray], cut: Cut) -> View:
    dims = source.variables[name].dims
    if not dims:
        return line(source.times, source.time_name)
    grid = find_mesh(source, step)
    if grid is not None and grid.lattice is None:
        for axis in range(len(dims)):
            if place := grid.place_of(dims[axis:]):
                return on_layer(grid, place, axis, dims, step[name].shape, cut)
    return on_lattice(source, dims, step[name].shape, grid, cut)


def _when(source: Source, step: int) -> str:
    if source.time is None:
        return f"step {step}"
    time = source.times[step]
    units = str(source.time.attrs.get("units", ""))
    if source.times.dtype.kind in "mM":
        return f"step {step}, {np.datetime_as_string(time, 'auto') if source.times.dtype.kind == 'M' else time}"
    with suppress(ImportError, ValueError, OverflowError):
        import cftime

        return f"step {step}, {cftime.num2date(time, units, str(source.time.attrs.get('calendar', 'standard')))}"
    return f"step {step}, t = {time:.7g} {units.partition(' since ')[0]}".rstrip()


def _shown(values: np.ndarray, variable: Variable, rank: int, magnitude: bool) -> np.ndarray:
    """One real number for each place, and NaN for markers."""
    missing = np.isin(values, list(extent_of(values, variable.attrs).markers))
    values = np.where(missing, np.nan, values).astype(np.result_type(values, float)).reshape(*values.shape[:rank], -1)
    return np.linalg.norm(values, axis=-1) if magnitude else values[..., 0]


def _literal(text: str) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    return "".join(c for c in text if c.isprintable()).replace("$", r"\$")


def _paint(figure: Any, cells: list[Any], panels: list[_Panel], label: str, colours: str) -> None:
    """All panels share one scale."""
    finite = np.concatenate([panel.numbers[np.isfinite(panel.numbers)] for panel in panels])
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    low, high = (-max(-low, high), max(-low, high)) if colours == "RdBu_r" else (low, high)
    for axes, panel in zip(cells, panels, strict=False):
        view = panel.view
        axes.set_title(_literal(panel.title), fontsize=10)
        axes.set(xlabel=_literal(view.labels[0]), ylabel=_literal(view.labels[1]) or label)
        if view.aspect is None:
            view.paint(axes, panel.numbers)
            if axes is not cells[0]:
                axes.sharey(cells[0])
                axes.autoscale()
        else:
            painted = view.paint(axes, panel.numbers, cmap=colours, vmin=low, vmax=high)
            axes.set(facecolor="0.85", aspect="equal" if 0.15 < view.aspect < 4 else "auto")
            axes.margins(0)
            axes.locator_params(nbins=5)
    for axes in cells[len(panels) :]:
        axes.remove()
    if panels[0].view.aspect is not None:
        figure.colorbar(painted, ax=cells[: len(panels)], label=label, aspect=20 * max(1, len(panels) // 2))
