"""Codecs by name: the built-in ones, and plug-ins from the entry-point group `trajcodec.codecs`."""

from __future__ import annotations

from trajcodec.codecs import auto, delta, fast, hierarchical, plugin, pod, smallest, wavelet
from trajcodec.codecs.base import Encoder

_BUILT_IN = {
    module.ENCODER.name: module.ENCODER for module in (auto, delta, fast, hierarchical, wavelet, pod, smallest)
}
BUILT_IN = tuple(_BUILT_IN)


def get_codec(name: str) -> Encoder:
    if not isinstance(name, str):
        raise TypeError(f"codec must be a name, not {type(name).__name__}")
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    try:
        return plugin.encoder(name)
    except plugin.NotInstalled:
        names = ", ".join(map(repr, (*BUILT_IN, *plugin.installed())))
        raise ValueError(f"unknown codec {name!r}: choose from {names}") from None
