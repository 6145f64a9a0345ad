"""From recordings to a recogniser in one step."""
