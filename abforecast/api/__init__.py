"""The steps of the command line as functions. Bad input raises InputError, and nothing is printed."""
