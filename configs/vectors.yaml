# Your own vectors, from .npy files or text with a frame on each line.
kind: vectors
