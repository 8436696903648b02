"""Which days make the pilot, and what is left out."""
