"""Putting documents and tables into files."""
