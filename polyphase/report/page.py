"""From a phased VCF, or a folder of results, to one HTML page that holds its own figures, data and script."""

import logging
from pathlib import Path
from typing import Any

import jinja2

from polyphase import __version__, drawing as style
from polyphase.io.imputed import Imputed
from polyphase.io.inherited import Inherited
from polyphase.io.output import PathLike, output_problems, published
from polyphase.io.results import files_of, written_by
from polyphase.io.text.frames import Table
from polyphase.io.text.regions import Regions
from polyphase.model import Pedigree
from polyphase.report import crosses, sections
from polyphase.report.analysis import Analysis, analyse
from polyphase.report.listings import FORMS
from polyphase.report.overview import ROWS
from polyphase.report.viewer import packed_loci
from polyphase.report.wording import verdict
from polyphase.run.findings import Level
from polyphase.tables.study import open_study

MAX_BYTES = 9_500_000  # small enough to send by email
_VIEW_BYTES = 10_000  # more than the locus view's markup takes
MOST_CALLS = 20_000_000  # in a folder of results whose VCF is read without --regions; more take minutes and gigabytes
_GROUPS = (
    "phasing",
    "cross",
    "population",
    "loci",
    "family",
    "copies",
    "flagged",
)  # of sections that a page may lack
_CONSTANTS = {"forms": FORMS, "Level": Level, "named": style.NAMED, "rows": ROWS, "version": __version__}

_log = logging.getLogger("polyphase")


def write_report(
    phased: PathLike,
    output: PathLike,
    *,
    regions: Regions | None = None,
    reference: PathLike | None = None,
    pedigree: Table | Pedigree | None = None,
    scan: PathLike | None = None,
) -> None:
    """Write one self-contained HTML page of findings and plots.

    Args:
        phased: A phased VCF or BCF, from any tool; or a folder that `inherit` or `impute` wrote.
        output: The page's path.
        regions: The loci, as a BED file or `chr:start-end`; by default, stretches that are resolved in most samples.
        reference: The FASTA. Give it if `haplotypes` had it, so that haplotypes with indels get the same names.
        pedigree: Each sample's parents; adds the family checks.
        scan: A folder that `scan` wrote for this cross; each peak then leads to the carriers of its best homologue.
    """
    inherited = Inherited(phased) if written_by(phased) == Inherited.command else None
    # A page may be written into the folder, but not over one of its results.
    inputs = [one for one in files_of(phased) if one.suffix != ".html"]
    problems = output_problems(output, [*inputs, regions, reference, pedigree])
    if scan is not None and not inherited:
        problems.append("--scan shows a cross's peaks; give it with the folder of `inherit` that was scanned")
    study = open_study(phased, regions, reference, pedigree, problems)
    calls = study.vcf.survey.records * len(study.vcf.samples)
    peaks = list(crosses.on_peaks(Path(scan), inherited)) if scan is not None and inherited else []
    analysis = None if written_by(phased) and regions is None and calls > MOST_CALLS else analyse(study)
    if inherited:
        parents, contents = study.pedigree or inherited.pedigree, sections.of_cross(inherited, analysis, study, peaks)
    elif written_by(phased):
        parents, contents = study.pedigree or Pedigree({}), sections.of_population(Imputed(phased), analysis, study)
    else:
        assert analysis is not None
        parents, contents = study.pedigree or Pedigree({}), sections.of_phasing(analysis, study)
    if analysis:
        contents |= sections.of_loci(analysis, parents)
    contents |= {"name": Path(phased).absolute().name, "verdict": verdict(contents["findings"])}
    page = _rendered(contents, analysis, parents)
    with published(output) as temporary:
        temporary.write_bytes(page)
    _log.info("Wrote the report to %s.", output)


def _rendered(contents: dict[str, Any], analysis: Analysis | None, pedigree: Pedigree) -> bytes:
    """The page. It is rendered once without the locus view's data, to learn how many bytes are left for them."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("web"))
    settings = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    settings.globals.update(dict.fromkeys(_GROUPS) | _CONSTANTS)
    template = settings.get_template("page.html")
    page = template.render(contents, packed="", viewed=0).encode(errors="replace")
    if analysis is None or analysis.catalogue.haplotypes.empty:
        return page
    packed, viewed = packed_loci(analysis, pedigree, max(MAX_BYTES - len(page) - _VIEW_BYTES, MAX_BYTES // 10))
    return template.render(contents, packed=packed, viewed=viewed).encode(errors="replace")
