"""The documents that are written and read back, each defined once."""
