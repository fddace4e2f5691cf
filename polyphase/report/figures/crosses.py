"""Plots of the meioses that `inherit` traced."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyphase import drawing as style
from polyphase.io.inherited import Inherited

MAPS = 24  # the most contigs that get a panel
_TICKS = 400  # places along a panel at which a marker that does not fit can be shown


def map_figure(inherited: Inherited, contigs: Sequence[str], narrow: bool = False) -> Figure:
    columns = min(len(contigs), 2 if narrow else 4)
    rows = -(-len(contigs) // columns)
    with style.canvas(0.9 + rows * (1.5 if narrow else 1.8 if columns > 2 else 2.6), narrow) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        size, unit = _unit(inherited)
        for axes, contig in zip(panels, contigs, strict=False):
            _draw_map(axes, inherited, contig, size)
        for axes in panels[len(contigs) :]:
            axes.remove()
        figure.supxlabel(f"Position ({unit})", size="medium")
        figure.supylabel("Genetic distance (cM)", size="medium")
    return figure


def _unit(inherited: Inherited) -> tuple[float, str]:
    if inherited.positions != "bases":
        return 1e6, "cM of the given map"
    return (1e6, "Mb") if inherited.map.position.max() >= 1e6 else (1e3, "kb")


def _draw_map(axes: Axes, inherited: Inherited, contig: str, size: float) -> None:
    points, misfits = (one[one.contig == contig] for one in (inherited.map, inherited.misfit_markers))
    axes.plot(points.position / size, points.centimorgans, color=style.BLUE, marker="." if len(points) < 3 else "")
    step = max(points.end.max() - points.start.min(), 1) / _TICKS
    places = np.unique((misfits.position / step).round()) * step / size
    axes.vlines(places, 0, 0.07, style.RED, linewidth=0.7, transform=axes.get_xaxis_transform())
    axes.set_title(style.label(contig, 16))
    axes.locator_params(nbins=4)
    axes.grid()


def crossovers_figure(crossovers: pd.Series, narrow: bool = False) -> Figure:
    counts = crossovers.dropna().to_numpy(int)
    if not len(counts):
        return style.notice("No offspring was traced.", narrow)
    with style.canvas(2.8, narrow) as figure:
        axes, step = figure.subplots(), np.ptp(counts) // 40 + 1
        axes.hist(counts, list(np.arange(counts.min() - 0.5, counts.max() + step, step)), color=style.BLUE, rwidth=0.85)
        axes.set(title="Crossovers in each plant", xlabel="Crossovers, over all its chromatids", ylabel="Plants")
        axes.locator_params(integer=True, min_n_ticks=1)
    return figure
