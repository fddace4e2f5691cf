"""The chains of sharing along a chromosome."""
