"""Inheritance in crosses: the parents' homologues from end to end, and which of them each offspring carries."""
