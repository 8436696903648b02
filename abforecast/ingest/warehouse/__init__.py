"""The query that summarises a log where it lies, and the table that it returns."""
