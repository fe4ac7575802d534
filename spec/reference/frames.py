"""frames.md: "Layout", "Joined frames" and "Plug-in frames"."""

from collections.abc import Callable, Sequence

import numpy as np

from . import delta, fast, hierarchical, lossless, mapped, moving, predicted, transform
from .conventions import Bytes, require
from .header import HOLES, MESH, PATCHES, RANGE, Header
from .hierarchy import hierarchy_of
from .mesh_record import Mesh
from .overlays import apply_holes, apply_patches

#: By name, the plug-ins' decoders: (bytes, shape) -> doubles.
PLUGINS: dict[bytes, Callable[[bytes, tuple[int, ...]], np.ndarray]] = {}


def _coded(data: Bytes, header: Header, meshes: Sequence[Mesh]) -> np.ndarray:
    require(header.steps and header.numbers, "a frame with no numbers is raw")
    hierarchy = None
    if header.flags & MESH:
        require(header.method in (3, 4) and len(meshes) == 1, "the frame cannot use a hierarchy")
        require(header.shape[:1] == (len(meshes[0].points),), "the frame does not fit its mesh")
        hierarchy = hierarchy_of(meshes[0])
    if header.flags & RANGE:
        header.read_range(data)
    holes, patches = (data.section() if header.flags & flag else None for flag in (HOLES, PATCHES))
    body = data.section()
    require(not any(data.rest()), "the padding is not zero")
    if header.method <= 2:
        numbers = delta.decode(body, header, exact=header.method == 1)
    elif header.method in (7, 9, 10):
        numbers = {7: fast, 9: predicted, 10: lossless}[header.method].decode(body, header)
    elif header.method == 5:
        numbers = moving.decode(body, header, meshes)
    else:
        numbers = (hierarchical if header.method == 3 else transform).decode(body, header, hierarchy)
    bits = numbers.view(f"u{header.type.itemsize}")
    if holes is not None:
        apply_holes(holes, header.lags, bits)
    if patches is not None:
        apply_patches(patches, bits)
    return numbers


def _joined(inner: bytes, header: Header) -> np.ndarray:
    own = Header(Bytes(inner))
    require(
        own.method in (0, 1, 2, 3, 4, 7, 8, 9, 10) and own.dtype == header.dtype and own.steps == 1,
        "the inner frame is not valid",
    )
    require(own.numbers == header.steps * header.numbers > 0, "the inner frame does not fit")
    return decode_frame(inner)


def _plugin(data: Bytes, header: Header) -> np.ndarray:
    low, high = data.array("<f8", 2)
    require(header.low <= low <= high <= header.high, "the range is not valid")
    header.low, header.high = low, high
    name, own, mask, values = [data.take(int(size)) for size in data.array("<u4", 4)]
    require(not any(data.rest()), "the padding is not zero")
    require(name in PLUGINS, "unknown plug-in")
    shape = (header.steps, *header.shape, 2)[: len(header.shape) + header.parts]
    numbers = header.store(PLUGINS[name](own, shape))
    require(all(frame and frame[0] <= 1 for frame in (mask, values)), "a plug-in's misses are not raw or exact")
    mask, values = decode_frame(mask), decode_frame(values)
    require((mask.dtype, mask.shape) == (bool, shape), "the mask does not fit")
    require(
        (values.dtype, values.shape) == (np.zeros(0, header.dtype).real.dtype, (1, mask.sum())),
        "the exact values do not fit",
    )
    numbers[mask] = values[0]
    return numbers


def decode_frame(frame: bytes, meshes: Sequence[Mesh] = (), floor: np.ndarray | None = None) -> np.ndarray:
    data = Bytes(frame)
    header = Header(data)
    require(header.method <= 10 or header.method in (12, 15), "unknown method")
    require(header.method in (2, 3, 4, 5, 7, 8, 9, 12) or not header.flags, "the method has no flags")
    with np.errstate(all="ignore"):
        if header.method == 0:
            numbers = data.array(header.type, header.steps * header.numbers)
            require(not len(data), "bytes follow the values")
        elif header.method == 6:
            numbers = _joined(data.rest(), header)
        elif header.method == 12:
            numbers = mapped.decode(data, header, lambda inner: decode_frame(inner, meshes), floor)
        else:
            numbers = _plugin(data, header) if header.method == 15 else _coded(data, header, meshes)
    return numbers.reshape(-1).view(header.dtype).reshape(header.steps, *header.shape)
