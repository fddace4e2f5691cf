"""Plots of how the samples are related."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from polyphase import drawing as style
from polyphase.model import Array, Pedigree
from polyphase.report.relatedness import Components, similarity_order
from polyphase.tables.exports import families_of

_FAMILIES = 7  # this many of the largest families get a colour and a shape of their own
_LABELS = 40  # the most samples that the PCA names
_PARENT_LABEL: dict[str, Any] = {"size": 9, "weight": "bold", "bbox": {"fc": "white", "lw": 0, "alpha": 0.8, "pad": 1}}
_PIXELS = 600  # a heat map of more samples is scaled down, since at full size it would exceed the page's limit


def pca_figure(
    components: Components | None, samples: Sequence[str], pedigree: Pedigree, narrow: bool = False
) -> Figure:
    if components is None:
        return style.notice("A PCA needs three resolved samples whose haplotypes differ.", narrow)
    used, points, explained = components
    names, (x, y) = [samples[sample] for sample in used], points.T
    parents = _parents(names, pedigree)
    groups = _groups(names, pedigree, parents)
    with style.canvas(4.2 + 0.2 * len(groups) if narrow else 5, narrow) as figure:
        axes = figure.subplots()
        size = 44 if style.columns_named(len(names), narrow) else 24
        looks = zip(cycle([style.BLUE, *style.HAPLOTYPES[2:]]), cycle("os^vPXh"))
        drawn = []
        for (group, members), (colour, shape) in zip(groups, looks, strict=False):
            colour = style.GREY if group == "Other samples" else colour
            drawn.append(axes.scatter(x[members], y[members], size, colour, marker=shape, edgecolors=style.INK, lw=0.3))
        if parents:
            drawn.append(
                axes.scatter(x[parents], y[parents], 70, style.ORANGE, marker="D", edgecolors=style.INK, lw=0.8)
            )
            place: Any = "outside lower center" if narrow else "outside right upper"
            figure.legend(drawn, [*(group for group, _ in groups), "Parents"], loc=place)
        _name_points(axes, points, names, parents[:_LABELS], narrow)
        axes.margins(0.15 if narrow else 0.1, 0.1)
        axes.set(xlabel=f"PC1 ({explained[0]:.0%} of the variance)", ylabel=f"PC2 ({explained[1]:.0%})")
        left_out = f"\nwithout {len(samples) - len(used):,} poorly resolved samples" if len(samples) > len(used) else ""
        axes.set_title(f"Principal components{left_out}")
    return figure


def _parents(names: Sequence[str], pedigree: Pedigree) -> list[int]:
    """The samples that are a stated parent of another, those with most offspring first."""
    offspring = Counter(parent for name in names for parent in pedigree.parents.get(name, ()))
    return sorted((one for one, name in enumerate(names) if offspring[name]), key=lambda one: -offspring[names[one]])


def _groups(names: Sequence[str], pedigree: Pedigree, parents: list[int]) -> list[tuple[str, list[int]]]:
    """The legend's groups: each large family, then all other samples but the parents."""
    families = sorted(families_of(pedigree, names).items(), key=lambda family: -len(family[1]))[:_FAMILIES]
    short = style.labels(names, 20)
    groups = [(" \u00d7 ".join(short[one] for one in pair), members) for pair, members in families]
    others = sorted(set(range(len(names))).difference(parents, *(members for _, members in groups)))
    return [*groups, ("Other samples" if groups else "Samples", others)] if others else groups


def _name_points(axes: Axes, points: Array, names: Sequence[str], parents: list[int], narrow: bool) -> None:
    """Name every parent, then the most isolated points wherever there is room above or below them."""
    place = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
    room = np.array([np.partition(np.hypot(*(place - point).T), 1)[1] for point in place])
    alone = [one for one in np.argsort(-room, kind="stable")[:_LABELS] if len(names) <= _LABELS or room[one] > 0.06]
    extent = (0.3 if narrow else 0.1, 0.05)  # of a name, as shares of the axes
    short = style.labels(names, 20)
    taken = list(place) if len(names) <= _LABELS else []
    for point in dict.fromkeys([*parents, *alone]):
        middle = {side: np.add(place[point], (0, 0.055 * side)) for side in (1, -1)}
        clashes = {side: sum((np.abs(middle[side] - other) < extent).all() for other in taken) for side in middle}
        side = min(clashes, key=clashes.__getitem__)
        if point in parents or not clashes[side]:
            taken.append(middle[side])
            look = _PARENT_LABEL if point in parents else {"size": 8}
            offset = (0, 8 if side > 0 else -14)
            axes.annotate(short[point], points[point], offset, textcoords="offset points", ha="center", **look)


def sharing_figure(shares: Array, samples: Sequence[str], narrow: bool = False) -> Figure:
    if len(samples) < 2 or np.isnan(shares).all():
        return style.notice("Sharing needs two samples that are resolved at one locus.", narrow)
    order = similarity_order(shares)
    names, ordered = [samples[sample] for sample in order], shares[np.ix_(order, order)]
    np.fill_diagonal(ordered, np.nan)  # a sample's 100% with itself would take up most of the scale
    side = min(max(2.5 + 0.15 * len(names), 4), 9) if len(names) <= style.NAMED else 6.5
    named = style.columns_named(len(names), narrow)
    with style.canvas(4.6 if narrow else side, narrow) as figure:
        axes = figure.subplots()
        colours = matplotlib.colormaps["cividis"].with_extremes(bad="white")
        image = axes.imshow(ordered, colours, interpolation="none" if len(names) <= _PIXELS else "nearest")
        style.name_ticks(axes.yaxis, names if named else [], narrow, size=8)
        style.name_ticks(axes.xaxis, names, narrow, size=8, rotation=90)
        axes.set(title="Haplotypes in common", frame_on=False)
        axes.set_xlabel("" if named else f"{len(names):,} samples, similar ones side by side")
        if narrow:
            figure.colorbar(image, location="bottom", format=PercentFormatter(1, 0))
        else:
            figure.colorbar(image, axes.inset_axes((1.03, 0.2, 0.03, 0.6)), format=PercentFormatter(1, 0))
    return figure
