"""Size against speed beside the peers, from what benchmarks.compare wrote with --json.

python -m benchmarks.chart runs.json computed.json docs/size-against-speed.png
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

PEERS = {"sz3": "SZ3", "sperr": "SPERR", "zfp": "zfp"}
OURS, THEIRS = "#1b9e77", "#666666"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in "runs", "computed", "output":
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    sources = {"Five runs that other people published": args.runs, "Nine runs of our own": args.computed}
    for panel, (title, path) in zip(figure.subplots(1, 2, sharey=True), sources.items(), strict=True):
        for name, row in json.loads(path.read_text())["all"].items():
            speeds, size, colour = (row["MB/s in"], row["MB/s out"]), row["ratio"], THEIRS if name in PEERS else OURS
            panel.plot(speeds, (size, size), color=colour, linewidth=1)
            panel.plot(speeds[0], size, "o", color=colour)
            panel.plot(speeds[1], size, "o", color=colour, markerfacecolor="white")
            style = {"color": colour, "weight": "normal" if name in PEERS else "bold", "va": "center"}
            side, align = (-7, "right") if name in ("sperr", "smallest") else (7, "left")
            at = min(speeds) if side < 0 else max(speeds), size
            panel.annotate(PEERS.get(name, name), at, (side, 0), textcoords="offset points", ha=align, **style)
        panel.set(title=title, xscale="log", yscale="log", xlim=(15, 12000))
        panel.set_xlabel("MB/s on one thread:  ● encoding  ○ decoding")
        panel.set_xticks(ticks := [30, 100, 300, 1000, 3000], map(str, ticks))
        panel.set_yticks(ticks := [10, 30, 100, 300], map(str, ticks))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    figure.axes[0].set_ylabel("raw size / compressed size")
    figure.savefig(args.output, dpi=100)


if __name__ == "__main__":
    main()
