"""The values of XDMF's DataItem elements, and the references between elements."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.readers.hdf5 import confine, open_file
from trajcodec.convert.readers.vtk import parse_xml
from trajcodec.convert.source import native

_DEEPEST = 24
_SCAFFOLDING = {"Grid", "Time", "Topology", "DataItem", "Information"}
_NUMBER_TYPES = {  # NumPy's kind, and the size unless a Precision is given
    "float": ("f", "4"),
    "real": ("f", "4"),
    "double": ("f", "8"),
    "int": ("i", "4"),
    "integer": ("i", "4"),
    "uint": ("u", "4"),
    "short": ("i", "2"),
    "ushort": ("u", "2"),
    "char": ("i", "1"),
    "uchar": ("u", "1"),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "join": lambda *columns: np.stack(np.broadcast_arrays(*columns), -1),
    "abs": np.abs,
    "sqrt": np.sqrt,
}


def setting(element: Element, *names: str, default: str = "") -> str:
    """The first of these attributes that is there. XDMF ignores the case of their names."""
    attributes = {key.lower(): value.strip() for key, value in element.attrib.items()}
    return next((attributes[name.lower()] for name in names if name.lower() in attributes), default)


def words_of(text: str) -> list[str]:
    """The numbers in a text, with Fortran's 1.5D+00 spelt as Python reads it."""
    return text.lower().replace("d", "e").split()


class Document:
    """One XDMF file."""

    def __init__(self, path: Path, intake: Intake) -> None:
        self.path, self.intake, self.root = path, intake, parse_xml(path)
        self._numbers = {element: k for k, element in enumerate(self.root.iter())}
        owners = [owner for owner in self.root.iter() if owner.tag in ("Domain", "Grid")]
        held = ((owner, child) for owner in owners for child in owner if not setting(child, "Reference"))
        intake.ledger.enter(
            f"of {path.name}",
            {
                (
                    path,
                    self._numbers[child],
                ): f"the {child.tag} {setting(child, 'Name') or 'of ' + setting(owner, 'Name', default='a grid')}"
                for owner, child in held
                if child.tag not in _SCAFFOLDING and not child.tag.endswith("include")
            },
        )
        self.find = cache(self._find)  # every step points to the same mesh, and a search visits all steps

    def settle(self, element: Element) -> None:
        self.intake.ledger.settle((self.path, self._numbers[element]))

    def close(self) -> None:
        """Nothing is held open."""

    def children(self, element: Element, tag: str, depth: int = 0) -> Iterator[tuple["Document", Element]]:
        """The children with that tag, each with its own file, following includes and references."""
        if depth > _DEEPEST:
            raise ValueError(f"{self.path} has includes that run in a circle")
        for child in element:
            if child.tag.rpartition("}")[2] == "include":
                href = child.get("href")
                document = self.intake.opened(self.intake.companion(self.path, href), Document) if href else self
                holder = Element("included")
                holder.extend(document.find(child.get("xpointer")))
                yield from document.children(holder, tag, depth + 1)
            elif child.tag == tag:
                yield self, self._referred(child)

    def _find(self, pointer: str | None) -> list[Element]:
        """Evaluate as much of XPath as solvers write."""
        if pointer is None:
            return [self.root]
        path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
        holder = Element("document")
        holder.append(self.root)
        found = [holder]
        if numbered := re.fullmatch(r"element\(((?:/\d+)+)\)", path):
            path = re.sub(r"/(\d+)", r"/*[\1]", numbered[1])
        for slashes, tag, tests in re.findall(r"(/*)([\w*]+)((?:\[[^]]*\])*)", path):
            groups = [list(parent.iter())[1:] if slashes == "//" else list(parent) for parent in found]
            groups = [[element for element in group if tag in ("*", element.tag)] for group in groups]
            for test in re.findall(r"\[([^]]*)\]", tests):
                groups = [_passing(group, test) for group in groups]
            found = [element for group in groups for element in group]
        if not found:
            raise ValueError(f"{self.path} refers to {pointer}, which matches nothing")
        return found

    def _referred(self, element: Element) -> Element:
        for _ in range(_DEEPEST):
            if not (reference := setting(element, "Reference")):
                return element
            element = self.find((element.text or "") if reference.upper() == "XML" else reference)[0]
        raise ValueError(f"{self.path} has references that run in a circle")

    def items(self, element: Element, depth: int = 0) -> list[np.ndarray]:
        """The values of the DataItem children."""
        if depth > _DEEPEST:
            raise ValueError(f"{self.path} has references that run in a circle")
        return [document._values(item, depth + 1) for document, item in self.children(element, "DataItem")]

    def _values(self, item: Element, depth: int) -> np.ndarray:
        kind = setting(item, "ItemType", "Type", default="uniform").lower()
        if kind == "function":
            return self._computed(setting(item, "Function"), self.items(item, depth))
        if kind not in ("hyperslab", "coordinates"):
            return native(self._stored(item)[...])
        parts = list(self.children(item, "DataItem"))
        if len(parts) != 2:
            raise ValueError(f"{self.path} has a {kind} without both a selection and data")
        selection = parts[0][0]._values(parts[0][1], depth + 1).astype(np.int64)
        document, inner = parts[1]
        plain = not list(document.children(inner, "DataItem"))
        data = document._stored(inner) if plain else document._values(inner, depth + 1)
        if kind == "coordinates":
            return native(data[...])[tuple(selection.reshape(-1, data.ndim).T)]
        return self._slab(data, selection, _dimensions(inner))

    def _slab(self, data: Any, selection: np.ndarray, declared: tuple[int, ...]) -> np.ndarray:
        """Solvers get ranks and lengths wrong in the XML, so the dataset's own shape decides."""
        start, stride, count = selection.reshape(3, -1).tolist()
        while len(start) > data.ndim and (start[-1], count[-1]) == (0, 1):
            start, stride, count = start[:-1], stride[:-1], count[:-1]
        if len(start) != data.ndim and len(start) in (1, len(declared)):
            data = np.asarray(data).reshape(declared if len(start) > 1 else -1)
        index = tuple(slice(a, a + s * n, s) for a, s, n in zip(start, stride, count, strict=True))
        values = native(data[index]) if len(index) <= data.ndim and min(stride) > 0 else np.empty(0)
        if values.shape[: len(count)] != tuple(count):
            raise ValueError(f"{self.path} selects {count} values from {start} on, in data of shape {data.shape}")
        return values

    def _stored(self, item: Element) -> Any:
        """An array, or a dataset that is not yet read."""
        text, place = (item.text or "").strip(), setting(item, "Format", default="XML").upper()
        if place.startswith("H"):
            name, inner = re.split(r"(?<!^[A-Za-z]):|$", text, maxsplit=1)  # not at the colon of a drive
            path = self.intake.companion(self.path, name.strip())
            file = self.intake.opened(path, _open_heavy)
            if not hasattr(dataset := file.get(inner.strip()), "dtype"):
                raise ValueError(f"{self.path} refers to {inner}, which {path.name} does not hold")
            confine(dataset, Path(dataset.file.filename), self.intake)
            if dataset.file != file:
                self.intake.companion(path, dataset.file.filename)
            self.intake.ledger.settle(_identity(dataset))
            return dataset
        kind = setting(item, "NumberType", "DataType", default="Float").lower()
        if kind not in _NUMBER_TYPES:
            raise ValueError(f"{self.path} has values of the type {kind!r}, which is not supported")
        code, size = _NUMBER_TYPES[kind]
        size = size if size == "1" else setting(item, "Precision", default=size)
        shape = _dimensions(item)
        if place == "XML":
            values = np.array(words_of(text), "f8" if code == "f" else "i8")
            return values.reshape(shape) if values.size == math.prod(shape) and shape else values
        order = {"big": ">", "little": "<"}.get(setting(item, "Endian").lower(), "=")
        path, dtype = self.intake.companion(self.path, text), np.dtype(order + code + size)
        offset = int(setting(item, "Seek", default="0"))
        if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
            raise ValueError(f"{path} is too short for the {shape} values that {self.path.name} describes")
        return np.fromfile(path, dtype, math.prod(shape), offset=offset).reshape(shape)

    def _computed(self, formula: str, operands: list[np.ndarray]) -> np.ndarray:
        """Arithmetic on $0, $1, ... The formula is parsed and walked, never run."""

        def value(node: ast.expr) -> Any:
            match node:
                case ast.Constant(value=int() | float() as number):
                    return float(number)
                case ast.Name(id=name) if re.fullmatch(r"_\d+", name):
                    return operands[int(name[1:])].ravel()
                case ast.BinOp(left=left, op=op, right=right):
                    return _OPERATORS[type(op)](value(left), value(right))
                case ast.UnaryOp(op=op, operand=operand):
                    return _OPERATORS[type(op)](value(operand))
                case ast.Call(func=ast.Name(id=name), args=args):
                    return _FUNCTIONS[name.lower()](*map(value, args))
                case ast.Tuple(elts=columns):
                    return _FUNCTIONS["join"](*map(value, columns))
            raise KeyError

        try:
            with np.errstate(all="ignore"):
                return np.asarray(value(ast.parse(formula.replace("$", "_"), mode="eval").body))
        except (SyntaxError, LookupError, RecursionError, ZeroDivisionError):
            raise ValueError(f"{self.path} has a function that is not supported: {formula}") from None


Node = tuple[Document, Element]


def _open_heavy(path: Path, intake: Intake) -> Any:
    """An HDF5 file, with its datasets entered in the ledger: it may hold more than the XML describes."""
    file = open_file(path)
    if intake.ledger.is_new(("datasets", path)):
        found: dict[Any, str] = {}
        file.visititems(lambda name, item: found.update({_identity(item): name} if hasattr(item, "shape") else {}))
        intake.ledger.enter("the HDF5 datasets that the XDMF does not describe", found)
    return file


def _identity(dataset: Any) -> tuple[str, int]:
    import h5py

    return dataset.file.filename, h5py.h5o.get_info(dataset.id).addr


def _dimensions(item: Element) -> tuple[int, ...]:
    return tuple(map(int, setting(item, "Dimensions").split()))


def _passing(group: list[Element], test: str) -> list[Element]:
    if test.strip().isdecimal():
        return group[int(test) - 1 : int(test)]
    tags = re.findall(r"self::(\w+)", test)
    wanted = re.findall(r"@(\w+)\s*=\s*[\"']([^\"']*)[\"']", test)
    return [e for e in group if (not tags or e.tag in tags) and all(e.get(key) == value for key, value in wanted)]
