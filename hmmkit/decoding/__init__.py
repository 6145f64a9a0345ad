"""Finding the likeliest words."""
