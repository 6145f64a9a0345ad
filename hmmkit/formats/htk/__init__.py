"""HTK's text and model files, as the HTK Book describes them. Its parameter files are read by the front end."""
