"""Isolated-word speech recognition with hidden Markov models."""
