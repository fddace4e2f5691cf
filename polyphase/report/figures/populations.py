"""Plots of how well `impute` knows each stretch and each plant."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from polyphase import drawing as style
from polyphase.io.imputed import Imputed
from polyphase.report.figures.crosses import MAPS, contig_panels

_POINTS = 60  # along a contig


def fullest_contigs(imputed: Imputed) -> list[str]:
    """Those with most markers, in the file's order."""
    sizes = imputed.markers.groupby("contig", sort=False).size()
    return list(sizes.index[sizes.index.isin(sizes.nlargest(MAPS).index)])


def r2_figure(imputed: Imputed, contigs: Sequence[str], narrow: bool = False) -> Figure:
    markers = imputed.markers[imputed.markers.r2 > 0]  # the others do not vary
    with contig_panels(imputed, contigs, markers.position.max(), "R2", narrow) as (figure, panels, size):
        for axes, contig in zip(panels, contigs, strict=True):
            own = markers[markers.contig == contig]
            groups = own.groupby(np.arange(len(own)) * _POINTS // max(len(own), 1))
            along, (low, middle, high) = groups.position.median() / size, map(groups.r2.quantile, (0.1, 0.5, 0.9))
            axes.fill_between(along, low, high, color=style.SKY, alpha=0.5, linewidth=0)
            axes.plot(along, middle, color=style.BLUE, marker="." if len(along) < 3 else "")
            axes.set_ylim(0, 1.03)
    return figure


def shared_figure(samples: pd.DataFrame, narrow: bool = False) -> Figure:
    shared, little = samples.shared.dropna().clip(0, 1), samples.problem == "shares_little"
    with style.canvas(2.8, narrow) as figure:
        axes, kinds = figure.subplots(), [shared[~little], shared[little]]
        axes.hist(
            kinds, 40, range=(0, 1), stacked=True, color=[style.BLUE, style.RED], label=["Usual", "Shares little"]
        )
        axes.set(xlabel="Variance that the others explain", ylabel="Plants")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(axis="y", integer=True)
        axes.legend(loc="upper left")
    return figure
