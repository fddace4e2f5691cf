"""Measures as a table for people."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Row = tuple[str, str, Callable[[float], str]]  # the measure's key, its label, and how its value is written


def count(value: float) -> str:
    return f"{value:,.0f}" if value == int(value) else f"{value:,.2f}"


def percent(value: float) -> str:
    """Never rounds up to all, or down to none."""
    if 0 < value < 0.0001:
        return "<0.01%"
    return f"{value if value >= 1 else min(value, 0.9999):.2%}"


def per_thousand(value: float) -> str:
    return f"{1000 * value:.2f}"


def measures_table(columns: Mapping[str, Mapping[str, Any]], rows: Sequence[Row]) -> str:
    """A line for each measure that some column has."""
    lines = [["", *columns]] if len(columns) > 1 else []
    for key, label, write in rows:
        values = [measures.get(key) for measures in columns.values()]
        if any(value is not None for value in values):
            lines.append([label, *("-" if value is None else write(value) for value in values)])
    return _aligned(lines)


def summary_tables(samples: Mapping[str, Any], keys: Sequence[str], total: Mapping[str, Any], rows: list[Row]) -> str:
    """The pooled measures. If there are several samples, a line of the measures in `keys` for each comes first."""
    columns, pooled = [row for row in rows if row[0] in keys], measures_table({"": total}, rows)
    lines = [["Sample", *(label for _, label, _ in columns)]]
    for name, measures in samples.items():
        cells = ("-" if measures[key] is None else write(measures[key]) for key, _, write in columns)
        lines.append([name if name.isprintable() else ascii(name), *cells])
    return pooled if len(samples) == 1 else f"{_aligned(lines)}\n\n{pooled}"


def _aligned(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )
