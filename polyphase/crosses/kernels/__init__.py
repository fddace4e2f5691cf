"""Compiled code that reads and writes the calls of a cross."""
