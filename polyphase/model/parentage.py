"""The verdict on an offspring against its stated parents, which the family checks and `inherit` both give."""

from enum import IntEnum


class Verdict(IntEnum):
    NONE = 0  # it fits
    EMPTY = 1
    WRONG_MOTHER = 2
    WRONG_FATHER = 3
    UNRELATED = 4
    SELFED_MOTHER = 5
    SELFED_FATHER = 6
    ANEUPLOID = 7
    MIXED = 8
    SAME_AS_PARENT = 9
    DOUBTFUL = 10

    @property
    def words(self) -> str:
        """For people."""
        return _NAMES[self][0]

    @property
    def problem(self) -> str:
        """Its name in the `problem` column of samples.csv."""
        return _NAMES[self][1]

    @property
    def check(self) -> str:
        """Its name in the `verdict` column of NAME.family-samples.csv."""
        return _NAMES[self][2]


# The two columns are in users' files and scripts, so each keeps its own names.
_NAMES = {
    Verdict.NONE: ("fits", "", "fits"),
    Verdict.EMPTY: ("too few data", "empty_sample", "untested"),
    Verdict.WRONG_MOTHER: ("wrong mother", "wrong_mother", "wrong_mother"),
    Verdict.WRONG_FATHER: ("wrong father", "wrong_father", "wrong_father"),
    Verdict.UNRELATED: ("fits neither parent", "unrelated", "swapped"),
    Verdict.SELFED_MOTHER: ("selfed from the mother", "selfed_mother", "selfed"),
    Verdict.SELFED_FATHER: ("selfed from the father", "selfed_father", "selfed"),
    Verdict.ANEUPLOID: ("a chromosome too many or too few", "aneuploid", "aneuploid"),
    Verdict.MIXED: ("a mixture of plants", "mixed", "mixed"),
    Verdict.SAME_AS_PARENT: ("same as a parent", "same_as_parent", "same_as_parent"),
    Verdict.DOUBTFUL: ("fits each parent only alone", "doubtful", "doubtful"),
}
PROBLEM_WORDS = {verdict.problem: verdict.words for verdict in Verdict if verdict}
CHECK_WORDS = {verdict.check: verdict.words for verdict in Verdict} | {"selfed": "selfed"}
# Why a plant with data takes no part in `inherit`.
UNUSED_WORDS = {
    "not_in_pedigree": "not in the pedigree",
    "unknown_parent": "a parent is unknown",
    "other_ploidy": "ploidy unlike the parents' mean",
    "no_family": "no family in this run",
    "not_the_parent": "not the parent that the pedigree says it is",
}
