"""Plots of the meioses that `inherit` traced."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from polyphase import drawing as style
from polyphase.io.inherited import Inherited
from polyphase.io.results import Results

MAPS = 24  # the most contigs that get a panel
_PIXELS = 1000  # along a painted chromatid
_TICKS = 400  # places along a panel at which a marker that does not fit can be shown


@contextmanager
def contig_panels(
    results: Results, contigs: Sequence[str], reach: float, title: str, narrow: bool
) -> Iterator[tuple[Figure, list[Axes], float]]:
    """A figure with a panel for each contig, and the bases in a unit of position. `title` names the other axis."""
    columns, (size, unit) = min(len(contigs), 2 if narrow else 4), _unit(results, reach)
    rows = -(-len(contigs) // columns)
    with style.canvas(0.9 + rows * (1.5 if narrow else 1.8 if columns > 2 else 2.6), narrow) as figure:
        panels = list(figure.subplots(rows, columns, sharey=True, squeeze=False).ravel())
        for axes in panels[len(contigs) :]:
            axes.remove()
        for axes, name in zip(panels, style.labels(contigs, 16), strict=False):
            axes.set_title(name)
            axes.locator_params(nbins=4)
            axes.grid()
        figure.supxlabel(f"Position ({unit})", size="medium")
        figure.supylabel(title, size="medium")
        yield figure, panels[: len(contigs)], size


def _unit(results: Results, reach: float) -> tuple[float, str]:
    if results.positions != "bases":
        return 1e6, "cM of the given map"
    return (1e6, "Mb") if reach >= 1e6 else (1e3, "kb")


def map_figure(inherited: Inherited, contigs: Sequence[str], narrow: bool = False) -> Figure:
    reach = inherited.map.position.max()
    with contig_panels(inherited, contigs, reach, "Genetic distance (cM)", narrow) as (figure, panels, size):
        for axes, contig in zip(panels, contigs, strict=True):
            _draw_map(axes, inherited, contig, size)
    return figure


def _draw_map(axes: Axes, inherited: Inherited, contig: str, size: float) -> None:
    points, misfits = (one[one.contig == contig] for one in (inherited.map, inherited.misfit_markers))
    axes.plot(points.position / size, points.centimorgans, color=style.BLUE, marker="." if len(points) < 3 else "")
    step = max(points.end.max() - points.start.min(), 1) / _TICKS
    places = np.unique((misfits.position / step).round()) * step / size
    axes.vlines(places, 0, 0.07, style.RED, linewidth=0.7, transform=axes.get_xaxis_transform())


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


def painting_figure(inherited: Inherited, pieces: pd.DataFrame, by: str) -> Figure:
    """The chromatids of some segments, grouped `by` sample or contig. Each crossover is a fade over its interval."""
    rows = pieces[[by, "chromatid"]].drop_duplicates()
    group, names = pd.factorize(rows[by])
    rows = rows.assign(row=np.arange(len(rows)) + group)  # with a blank one between groups
    (size, unit), along = _unit(inherited, pieces.end.max()), np.linspace(pieces.start.min(), pieces.end.max(), _PIXELS)
    image = np.ones((rows.row.max() + 1, _PIXELS, 4))
    for one in pieces.merge(rows).itertuples():
        image[one.row, (along >= one.start) & (along <= one.end)] = _colour(one.side, one.homologue)
    crossovers = inherited.crossovers.merge(pieces[["sample", "contig"]].drop_duplicates())
    for one in crossovers.merge(rows).itertuples():
        within = (along >= one.low) & (along <= one.high)
        image[one.row, within] = np.linspace(_colour(one.side, one.before), _colour(one.side, one.after), within.sum())
    with style.canvas(style.rows_height(len(names), 0.3) + 0.4) as figure:
        axes, extent = figure.subplots(), (along[0] / size, along[-1] / size + 1e-9, len(names) - 0.5, -0.5)
        axes.imshow(image, aspect="auto", interpolation="none", extent=extent)
        style.name_ticks(axes.yaxis, list(names))
        axes.set_xlabel(f"Position ({unit})")
        keys = (
            pieces[["side", "homologue"]].drop_duplicates().sort_values(["side", "homologue"], ascending=[False, True])
        )
        handles = [Patch(color=tuple(_colour(*key)), label="{}'s {}".format(*key)) for key in keys.to_numpy()]
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def _colour(side: str, homologue: int) -> np.ndarray:
    palette = style.HOMOLOGUES[side == "father"]
    return np.asarray(to_rgba_array(palette[(homologue - 1) % len(palette)])[0])
