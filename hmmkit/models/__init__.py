"""Recognisers: units, the networks that join them into words, and their output densities."""
