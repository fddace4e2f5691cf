"""Plots of how the samples are related."""

from collections.abc import Sequence
from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from polyphase.model import Array, Pedigree
from polyphase.report import style
from polyphase.report.relatedness import principal_components, similarity_order
from polyphase.tables.exports import families_of
from polyphase.tables.frames import Catalogue

_FAMILIES = 7  # this many of the largest families get a colour and a shape of their own
_LABELS = 40  # the most samples that the PCA names
_PIXELS = 600  # a heat map of more samples is scaled down, since at full size it would exceed the page's limit


def pca_figure(catalogue: Catalogue, pedigree: Pedigree | None) -> Figure:
    found = principal_components(catalogue)
    if found is None:
        return style.notice("A PCA needs three resolved samples whose haplotypes differ.")
    used, points, explained = found
    names, (x, y) = [catalogue.samples[sample] for sample in used], points.T
    groups, parents = _groups(names, pedigree or Pedigree({}))
    with style.canvas(5) as figure:
        axes = figure.subplots()
        size = 44 if len(names) <= style.NAMED else 24
        looks = zip(cycle([style.BLUE, *style.HAPLOTYPES[2:]]), cycle("os^vPXh"))
        drawn = []
        for (group, members), (colour, shape) in zip(groups, looks, strict=False):
            colour = style.GREY if group == "Other samples" else colour
            drawn.append(axes.scatter(x[members], y[members], size, colour, marker=shape, edgecolors=style.INK, lw=0.3))
        if parents:
            drawn.append(
                axes.scatter(x[parents], y[parents], 70, style.ORANGE, marker="D", edgecolors=style.INK, lw=0.8)
            )
            figure.legend(drawn, [*(group for group, _ in groups), "Parents"], loc="outside right upper")
        _name_points(axes, points, names, parents)
        axes.margins(0.1)
        axes.set(xlabel=f"PC1 ({explained[0]:.0%} of the variance)", ylabel=f"PC2 ({explained[1]:.0%})")
        left_out = len(catalogue.samples) - len(used)
        axes.set_title("Principal components" + f" (without {left_out:,} poorly resolved samples)" * bool(left_out))
    return figure


def _groups(names: Sequence[str], pedigree: Pedigree) -> tuple[list[tuple[str, list[int]]], list[int]]:
    """The legend's groups (each large family, then all other samples), and the parents of those families."""
    families = sorted(families_of(pedigree, names).items(), key=lambda family: -len(family[1]))[:_FAMILIES]
    parents = sorted({parent for pair, _ in families for parent in pair})
    groups = [(" \u00d7 ".join(style.label(names[one], 20) for one in pair), members) for pair, members in families]
    others = sorted(set(range(len(names))).difference(parents, *(members for _, members in groups)))
    return groups + [("Other samples" if groups else "Samples", others)] * bool(others), parents


def _name_points(axes: Axes, points: Array, names: Sequence[str], parents: list[int]) -> None:
    """Name the parents, then the most isolated points. A name goes above or below its point, if there is room."""
    place = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    room = np.array([np.partition(np.hypot(*(place - point).T), 1)[1] for point in place])
    alone = [one for one in np.argsort(-room, kind="stable")[:_LABELS] if len(names) <= _LABELS or room[one] > 0.06]
    taken = list(place) if len(names) <= _LABELS else []
    for point in dict.fromkeys([*parents, *alone]):
        for side, rise in ((1, 6), (-1, -13)):
            middle = np.add(place[point], (0, 0.04 * side))
            if all((np.abs(middle - other) > (0.1, 0.032)).any() for other in taken):
                taken.append(middle)
                text = style.label(names[point], 20)
                axes.annotate(text, points[point], (0, rise), textcoords="offset points", ha="center", size=8)
                break


def sharing_figure(shares: Array, samples: Sequence[str]) -> Figure:
    if len(samples) < 2 or np.isnan(shares).all():
        return style.notice("Sharing needs two samples that are resolved at one locus.")
    order = similarity_order(shares)
    names, ordered = [samples[sample] for sample in order], shares[np.ix_(order, order)]
    np.fill_diagonal(ordered, np.nan)  # a sample's 100% with itself would take up most of the scale
    side = min(max(2.5 + 0.15 * len(names), 4), 9) if len(names) <= style.NAMED else 6.5
    with style.canvas(side) as figure:
        axes = figure.subplots()
        colours = matplotlib.colormaps["cividis"].with_extremes(bad="white")
        image = axes.imshow(ordered, colours, interpolation="none" if len(names) <= _PIXELS else "nearest")
        style.name_ticks(axes.yaxis, names, size=8)
        style.name_ticks(axes.xaxis, names, size=8, rotation=90)
        axes.set(title="Haplotypes in common", frame_on=False)
        axes.set_xlabel(f"{len(names):,} samples, similar ones side by side" * (len(names) > style.NAMED))
        figure.colorbar(image, axes.inset_axes((1.03, 0.2, 0.03, 0.6)), format=PercentFormatter(1, 0))
    return figure
