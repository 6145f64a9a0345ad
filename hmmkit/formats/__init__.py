"""hmmkit's own files, and other tools'."""
