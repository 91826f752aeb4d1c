"""Read a sales history of any size."""
