"""A log behind a connection: its columns from the schema, its days from one scan, its counts from another."""
