"""Output densities, with a module for each family."""
