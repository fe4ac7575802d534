"""The rule that nothing is dropped in silence: what an input holds, set against what was taken from it.

Whatever opens a container enters all that is in it, and only taking an item settles it. So what a reader overlooks
is left over, and is named in a note although no reader thought of it.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping


class Ledger:
    def __init__(self) -> None:
        self._entered: dict[Hashable, tuple[str, str]] = {}
        self._settled: set[Hashable] = set()

    def enter(self, kind: str, items: Mapping[Hashable, str]) -> None:
        """`items` gives the name for each key. `kind` describes them in the note, as in "the datasets of a.h5"."""
        self._entered |= {key: (kind, name) for key, name in items.items()}

    def settle(self, key: Hashable) -> None:
        """The item is stored, or has a note of its own."""
        self._settled.add(key)

    def is_new(self, container: Hashable) -> bool:
        """True the first time, for a container that is opened again and again."""
        new = container not in self._settled
        self._settled.add(container)
        return new

    def notes(self) -> Iterator[str]:
        left = defaultdict(list)
        for key, (kind, name) in self._entered.items():
            if key not in self._settled:
                left[kind].append(name)
        return (f"left out {kind}: {naming(names)}" for kind, names in left.items())


def naming(names: Iterable[object]) -> str:
    """All the names, for a note. Many that differ only in their numbers are given by the first and the last."""
    families = defaultdict(list)
    for name in dict.fromkeys(map(str, names)):
        families[re.sub(r"\d+(\.\d+)?(e[-+]\d+)?", "0", name)].append(name)
    return ", ".join(
        ", ".join(alike) if len(alike) <= 8 else f"{alike[0]} to {alike[-1]} ({len(alike)} in all)"
        for alike in families.values()
    )
