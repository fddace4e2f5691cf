"""Check everything that `inherit` is given, before any work, and report all its problems at once."""

from __future__ import annotations

import logging
from pathlib import Path

from polyphase.crosses.plants import Plants, plan_plants
from polyphase.errors import PolyphaseError, Problems
from polyphase.evidence.inputs import MarkerInputs, choose_plants, open_inputs
from polyphase.io.text.delimited import heading, read_rows
from polyphase.io.text.sheets import read_sample_sheet
from polyphase.run.request import Request
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


def check_inherit(request: Request, scratch: Path, problems: Problems) -> tuple[MarkerInputs, Plants]:
    inputs, flag = open_inputs(request, scratch, problems), request.options.ploidy
    assert inputs.reads.pedigree is not None and request.pedigree is not None
    known = inputs.called_ploidies(flag) | _pedigree_ploidies(request.pedigree) | inputs.stated
    genotyped = inputs.genotyped
    plants = plan_plants(inputs.reads.pedigree, genotyped, known, flag)
    if broken := [name for name in plants.names if set(name) & set("\t\r\n")]:
        raise PolyphaseError(f"The name {listed(broken)} holds a tab or a line break, which no VCF can; rename it")
    if absent := [name for name in plants.names if name not in genotyped]:
        strangers = [name for name, reason in plants.unused.items() if reason == "not_in_pedigree"]
        doubt = f" Check their spelling: the pedigree lacks {listed(strangers)}." if strangers else ""
        _log.warning("These parents have no data, and are inferred from their offspring: %s.%s", listed(absent), doubt)
    choose_plants(request, inputs, plants.roster)
    return inputs, plants


def _pedigree_ploidies(path: Path) -> dict[str, int]:
    """PolyOrigin's pedigree has a column of ploidies, and so is a sample sheet too."""
    if not any("ploidy" in map(heading, row.cells) for row in read_rows(path)[:10]):
        return {}
    return {row.sample: row.ploidy for row in read_sample_sheet(path) if row.sample and row.ploidy}
