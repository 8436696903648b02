"""Which column has which role, and which rows are exposures."""
