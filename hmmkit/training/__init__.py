"""Making models and improving them."""
