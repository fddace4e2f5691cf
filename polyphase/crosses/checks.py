"""Check everything that `inherit` is given, before any work, and report all its problems at once."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from polyphase.crosses.plants import Plants, Replacement, corrected, plan_plants
from polyphase.errors import Problems
from polyphase.evidence.inputs import MarkerInputs, choose_plants, open_inputs
from polyphase.evidence.roster import Roster
from polyphase.run.request import Request
from polyphase.wording import listed

_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class CrossInputs:
    """The opened inputs, from which the plants to trace are chosen."""

    request: Request
    inputs: MarkerInputs
    ploidies: dict[str, int]  # those that are known plant by plant

    @classmethod
    def checked(cls, request: Request, scratch: Path, problems: Problems) -> CrossInputs:
        inputs = open_inputs(request, scratch, problems)
        return cls(request, inputs, inputs.known_ploidies(request))

    def stated_plants(self) -> Plants:
        assert self.inputs.reads.pedigree is not None
        genotyped = self.inputs.genotyped
        plants = plan_plants(self.inputs.reads.pedigree, genotyped, self.ploidies, self.request.options.ploidy)
        if absent := [name for name in plants.names if name not in genotyped]:
            strangers = [name for name, reason in plants.unused.items() if reason == "not_in_pedigree"]
            doubt = f" Check their spelling: the pedigree lacks {listed(strangers)}." if strangers else ""
            _log.warning(
                "These parents have no data, and are inferred from their offspring: %s.%s", listed(absent), doubt
            )
        return plants

    def true_plants(self, stated: Plants, replaced: Sequence[Replacement]) -> Plants:
        """Each true parent has the ploidy of the one whose place it takes."""
        assert self.inputs.reads.pedigree is not None
        ploidies = self.ploidies | {one.true: stated.roster.ploidies[one.stated] for one in replaced}
        pedigree = corrected(self.inputs.reads.pedigree, replaced)
        plants = plan_plants(pedigree, self.inputs.genotyped, ploidies, self.request.options.ploidy)
        ousted = {one.stated: "not_the_parent" for one in replaced if one.stated in plants.unused}
        return replace(plants, unused=plants.unused | ousted, replaced=tuple(replaced))

    def with_unused(self, plants: Plants, ploidy: int) -> Roster:
        """The plants, followed by those of the unused ones that may have this ploidy."""
        more = [name for name in plants.unused if self.ploidies.get(name, ploidy) == ploidy]
        ploidies = np.append(plants.families.ploidy, np.full(len(more), ploidy))
        return replace(plants.roster, names=plants.names + more, ploidy=ploidies)

    def of(self, roster: Roster) -> MarkerInputs:
        """The inputs of these plants, checked against them."""
        inputs = replace(self.inputs, reads=copy(self.inputs.reads))
        choose_plants(self.request, inputs, roster)
        return inputs
