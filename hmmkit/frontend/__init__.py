"""From audio files to feature vectors."""
