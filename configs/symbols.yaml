# Your own symbols, from .npy files or text with spaces, commas or line breaks between them.
kind: symbols
