"""A trait's scan along the genome, above its homologues' effects at the highest peak."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polyphase.drawing import BLUE, GREY, NAMED, RED, SKY, canvas, label, name_ticks
from polyphase.traits.loci import Scan


def scan_figure(scan: Scan, trait: str) -> Figure:
    peaks = scan.peaks[scan.peaks.trait == trait]
    threshold = scan.traits.set_index("trait").threshold[trait]
    with canvas(3.2 if peaks.empty else 6) as figure:
        along, *below = figure.subplots(1 if peaks.empty else 2, squeeze=False)[:, 0]
        _draw_profile(along, scan.profile[scan.profile.trait == trait], threshold)
        along.set_title(label(trait, 80))
        for axes in below:
            best = peaks.loc[peaks.lod.idxmax()]
            _draw_effects(axes, scan.effects[(scan.effects.trait == trait) & (scan.effects.contig == best.contig)])
            axes.set_title(f"Homologues at {label(best.contig)}:{best.position:,}")
    return figure


def _draw_profile(axes: Axes, profile: pd.DataFrame, threshold: float) -> None:
    contigs = profile.groupby("contig", sort=False)
    lengths = contigs.centimorgans.agg(np.ptp)
    gap = 0.01 * max(lengths.sum(), 1)
    starts = (lengths + gap).cumsum() - lengths
    for number, (contig, own) in enumerate(contigs):
        along = starts[contig] + own.centimorgans - own.centimorgans.min()
        axes.plot(along, own.lod, color=(BLUE, SKY)[number % 2], marker="." if lengths[contig] == 0 else "")
    axes.axhline(threshold, color=RED, linestyle="--", linewidth=1, label="Threshold")
    named = lengths.nlargest(NAMED // 2).index
    axes.set_xticks((starts + lengths / 2)[named], [label(contig, 12) for contig in named])
    axes.set(xlabel="Contigs, along their genetic maps", ylabel="LOD", ylim=(0, None))
    axes.legend()


def _draw_effects(axes: Axes, effects: pd.DataFrame) -> None:
    colours = [(BLUE, SKY)[number % 2] for number in effects.parent.factorize()[0]]
    axes.bar(range(len(effects)), effects.effect, yerr=2 * effects.standard_error, color=colours, ecolor=GREY)
    axes.axhline(0, color=GREY, linewidth=0.8)
    names = [f"{parent}:{number}" for parent, number in zip(effects.parent, effects.homologue, strict=True)]
    name_ticks(axes.xaxis, names, rotation=30, ha="right")
    axes.set_ylabel("Effect of a copy, ± 2 SE")
