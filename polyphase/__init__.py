"""Haplotype phasing for polyploids. The public API is the names below and `polyphase.plots`; the rest is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# Loaded on first use, so that `polyphase --help` imports neither numpy nor numba.
_MODULES = {
    "commands.arrays": ["phase_arrays", "stitch_arrays"],
    "errors": ["PolyphaseError"],
    "metrics.accuracy": ["Accuracy"],
    "metrics.arrays": ["compare_haplotypes"],
    "metrics.comparison": ["Comparison", "compare"],
    "metrics.statistics": ["Contiguity", "Statistics", "stats", "summarize_phasing"],
    "model": ["Evidence", "Pedigree", "Phasing", "ReadMatrix", "Sites", "Status"],
    "options": ["Options"],
    "commands.chimeras": ["chimerity"],
    "commands.demo": ["demo"],
    "commands.fragments": ["write_fragments"],
    "commands.inherit": ["inherit"],
    "commands.scan": ["scan"],
    "commands.warm_up.everything": ["warm_up"],
    "io.inherited": ["Inherited"],
    "traits.loci": ["Scan"],
    "commands.markers": ["markers"],
    "commands.phase": ["phase", "stitch"],
    "phasing.output.summary": ["Summary"],
    "commands.haplotag.run": ["TagCounts", "haplotag"],
    "report.page": ["write_report"],
    "simulator.dataset": ["Dataset", "simulate"],
    "simulator.design": ["Design"],
    "simulator.window": ["SimulatedWindow", "simulate_window"],
    "metrics.blocks": ["read_blocks"],
    "tables.catalogue": ["Catalogue", "haplotypes"],
    "commands.families": ["FamilyTables", "check_families"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

if TYPE_CHECKING:
    from polyphase.commands.arrays import phase_arrays as phase_arrays, stitch_arrays as stitch_arrays
    from polyphase.commands.chimeras import chimerity as chimerity
    from polyphase.commands.demo import demo as demo
    from polyphase.commands.families import FamilyTables as FamilyTables, check_families as check_families
    from polyphase.commands.fragments import write_fragments as write_fragments
    from polyphase.commands.haplotag.run import TagCounts as TagCounts, haplotag as haplotag
    from polyphase.commands.inherit import inherit as inherit
    from polyphase.commands.markers import markers as markers
    from polyphase.commands.phase import phase as phase, stitch as stitch
    from polyphase.commands.scan import scan as scan
    from polyphase.commands.warm_up.everything import warm_up as warm_up
    from polyphase.errors import PolyphaseError as PolyphaseError
    from polyphase.io.inherited import Inherited as Inherited
    from polyphase.metrics.accuracy import Accuracy as Accuracy
    from polyphase.metrics.arrays import compare_haplotypes as compare_haplotypes
    from polyphase.metrics.blocks import read_blocks as read_blocks
    from polyphase.metrics.comparison import Comparison as Comparison, compare as compare
    from polyphase.metrics.statistics import (
        Contiguity as Contiguity,
        Statistics as Statistics,
        stats as stats,
        summarize_phasing as summarize_phasing,
    )
    from polyphase.model import (
        Evidence as Evidence,
        Pedigree as Pedigree,
        Phasing as Phasing,
        ReadMatrix as ReadMatrix,
        Sites as Sites,
        Status as Status,
    )
    from polyphase.options import Options as Options
    from polyphase.phasing.output.summary import Summary as Summary
    from polyphase.report.page import write_report as write_report
    from polyphase.simulator.dataset import Dataset as Dataset, simulate as simulate
    from polyphase.simulator.design import Design as Design
    from polyphase.simulator.window import SimulatedWindow as SimulatedWindow, simulate_window as simulate_window
    from polyphase.tables.catalogue import Catalogue as Catalogue, haplotypes as haplotypes
    from polyphase.traits.loci import Scan as Scan
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "plots":
            return import_module("polyphase.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'polyphase' has no attribute {name!r}")
        return getattr(import_module(f"polyphase.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
