"""Who descends from whom."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Pedigree:
    """Each sample's two stated parents, None where unknown. A parent need not be in the cohort."""

    parents: dict[str, tuple[str | None, str | None]]
