# The public API. `__init__.py` loads each name from here on first use.
from . import plots as plots
from .commands.arrays import phase_arrays as phase_arrays, stitch_arrays as stitch_arrays
from .commands.carriers import carriers as carriers
from .commands.chimeras import chimerity as chimerity
from .commands.demo import demo as demo
from .commands.families import FamilyTables as FamilyTables, check_families as check_families
from .commands.fragments import write_fragments as write_fragments
from .commands.haplotag import TagCounts as TagCounts, haplotag as haplotag
from .commands.haplotypes import haplotypes as haplotypes
from .commands.impute import impute as impute
from .commands.impute_arrays import Imputation as Imputation, impute_arrays as impute_arrays
from .commands.inherit import inherit as inherit
from .commands.markers import markers as markers
from .commands.panel import panel as panel
from .commands.phase import phase as phase, stitch as stitch
from .commands.scan import scan as scan
from .commands.warm_up.everything import warm_up as warm_up
from .errors import PolyphaseError as PolyphaseError
from .genes.frames import Genes as Genes
from .io.imputed import Imputed as Imputed
from .io.inherited import Inherited as Inherited
from .metrics.accuracy import Accuracy as Accuracy
from .metrics.arrays import compare_haplotypes as compare_haplotypes
from .metrics.blocks import read_blocks as read_blocks
from .metrics.comparison import Comparison as Comparison, compare as compare
from .metrics.statistics import (
    Contiguity as Contiguity,
    Statistics as Statistics,
    stats as stats,
    summarize_phasing as summarize_phasing,
)
from .model import (
    Evidence as Evidence,
    Pedigree as Pedigree,
    Phasing as Phasing,
    ReadMatrix as ReadMatrix,
    Sites as Sites,
    Status as Status,
)
from .options import Options as Options
from .phasing.output.summary import Summary as Summary
from .report.page import write_report as write_report
from .simulator.dataset import Dataset as Dataset, simulate as simulate
from .simulator.design import Design as Design
from .simulator.window import SimulatedWindow as SimulatedWindow, simulate_window as simulate_window
from .tables.calls import Calls as Calls, read_calls as read_calls
from .tables.frames import Catalogue as Catalogue
from .traits.loci import Scan as Scan

__version__: str
