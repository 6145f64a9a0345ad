"""Counting errors, and saying how far the counts can be trusted."""
