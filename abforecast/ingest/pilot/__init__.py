"""Which days make a pilot or any other window, and what is left out."""
