"""Draws one convergence plot for each case of a results.json, beside it."""

import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
LEAST_GAP = 1e-5


def draw(name: str, runs: list[dict[str, Any]], folder: Path) -> None:
    best = min(objective for run in runs for _, objective in run["trace"])
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    colours: dict[str, str] = {}
    for run in runs:
        label = f"{run['tool']}, {run['setting'].removesuffix(', longer')}"
        first = label not in colours
        colour = colours.setdefault(label, COLOURS[len(colours) % len(COLOURS)])
        seconds = [point[0] for point in run["trace"]]
        gaps = [max(point[1] / best - 1, LEAST_GAP) for point in run["trace"]]
        style = "o" if len(gaps) == 1 else "-"
        axes.loglog(seconds, gaps, style, color=colour, alpha=0.8, label=label if first else None)
    axes.set(title=name, xlabel="seconds", ylabel="objective above the best of any run, relative")
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small")
    figure.savefig(folder / f"{name}.png", dpi=120)


def main(path: Path) -> None:
    for name, runs in json.loads(path.read_text())["runs"].items():
        finished = [run for run in runs if "trace" in run]
        if finished:
            draw(name, finished, path.parent)


main(Path(sys.argv[1]))
