"""How `solve` finds a chromosome's inheritance: the rows that it uses, the search, and the stages around that."""
