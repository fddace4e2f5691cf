"""Compiled code for the folder above: arrays in, arrays out."""
