"""Compiled code of the data model."""
