"""Compiled code of the linkage model."""
