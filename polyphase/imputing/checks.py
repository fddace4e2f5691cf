"""Check everything that `impute` is given, before any work, and report all its problems at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError, Problems
from polyphase.evidence.inputs import MarkerInputs, choose_plants, open_inputs
from polyphase.evidence.roster import Roster
from polyphase.evidence.sources import SitesOnly
from polyphase.io.assembly import assembly_problems, checkable_spots, contig_mismatch
from polyphase.io.text.pedigree import check_names
from polyphase.io.vcf.panel import Panel
from polyphase.limits import MIN_PLOIDY
from polyphase.model import Array
from polyphase.population.contract import MOST_COPIES, parent_numbers
from polyphase.run.request import Request
from polyphase.wording import listed

MOST_PLANTS = 20_000  # in the study, and again in the panel


@dataclass(frozen=True)
class Study:
    """The checked inputs. The panel's sites are among their markers."""

    inputs: MarkerInputs
    plants: Roster
    panel: Panel | None

    @classmethod
    def checked(cls, request: Request, scratch: Path, problems: Problems) -> Study:
        panel = problems.attempt(lambda path: Panel(path, by_record=True), request.panel)
        inputs = open_inputs(request, scratch, problems)
        plants = _roster(inputs, request)
        if inputs.reads.pedigree:
            check_names(inputs.reads.pedigree, [*plants.names, *(panel.file.samples if panel else ())])
        if panel:
            Problems(_panel_problems(panel, inputs)).report()
            tables = inputs.sources[len(inputs.vcfs) :]
            inputs = replace(inputs, sources=[*inputs.vcfs, SitesOnly(panel.file.vcf, panel.file.survey), *tables])
        choose_plants(request, inputs, plants)
        return cls(inputs, plants, panel)

    @property
    def panel_ploidy(self) -> Array:
        return self.panel.file.columns.ploidy if self.panel else np.empty(0, np.int64)

    @property
    def parents(self) -> Array:
        return parent_numbers(
            self.inputs.reads.pedigree, self.plants.names, self.panel.file.samples if self.panel else []
        )


def _roster(inputs: MarkerInputs, request: Request) -> Roster:
    names, known = sorted(inputs.genotyped), inputs.known_ploidies(request)
    if not names:
        raise PolyphaseError("The inputs have no plants; add their reads, or a VCF or table with their data")
    if len(names) > MOST_PLANTS:
        raise PolyphaseError(
            f"There are {len(names):,} plants, above the limit of {MOST_PLANTS:,}; impute them in groups"
        )
    ploidies = {name: known.get(name) or request.options.ploidy or 0 for name in names}
    if unknown := [name for name in names if not ploidies[name]]:
        raise PolyphaseError(f"Nothing gives the ploidy of {listed(unknown)}; add --ploidy")
    if unfit := [name for name in names if not MIN_PLOIDY <= ploidies[name] <= MOST_COPIES]:
        raise PolyphaseError(
            f"The ploidy of {listed(unfit)} is {ploidies[unfit[0]]}, but `impute` takes {MIN_PLOIDY} to {MOST_COPIES}; "
            "correct it, or leave those plants out"
        )
    return Roster(names, np.array(list(ploidies.values()), np.int64), np.arange(len(names)))


def _panel_problems(panel: Panel, inputs: MarkerInputs) -> Iterator[str]:
    """The first that is found, since the others would follow from it."""
    file, name = panel.file, f"The panel {panel.file.vcf.name}"
    ours = inputs.lengths | {
        contig: None for vcf in inputs.vcfs for contig in vcf.survey.contigs if contig not in inputs.lengths
    }
    shared, remedy = [contig for contig in panel.contigs if contig in ours], "give a panel of the inputs' own assembly"
    if len(file.samples) > MOST_PLANTS:
        yield f"{name} has {len(file.samples):,} plants, above the limit of {MOST_PLANTS:,}; keep the closest kin"
    elif ours and not shared:
        yield contig_mismatch(name, panel.contigs, ours)
    elif unlike := [one for one in shared if ours[one] and file.contigs[one] and ours[one] != file.contigs[one]]:
        lengths = f"{file.contigs[unlike[0]]:,} bases, and the inputs {ours[unlike[0]]:,}"
        yield f"{name} gives {unlike[0]} {lengths}, so it is of another assembly; {remedy}"
    elif inputs.reference:
        survey = replace(file.survey, spots=checkable_spots(file.survey.spots, inputs.reference))
        if assembly_problems(file.vcf, survey, shared or list(panel.contigs), [], inputs.reference):
            yield f"{name} does not fit {inputs.reference.path}, so it is of another assembly; {remedy}"
