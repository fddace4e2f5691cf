"""Compiled code that reads counts and likelihoods."""
