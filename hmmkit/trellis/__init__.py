"""Graphs, and the forward, backward and Viterbi recursions over them."""
