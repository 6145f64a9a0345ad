"""Pictures. They need matplotlib, which is the extra `plot`, and is imported only to draw."""
