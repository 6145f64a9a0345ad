"""The compiled core: the recursions and the inner loops that profiles have proved."""
