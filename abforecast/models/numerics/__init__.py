"""Searching, integrating and mixing: arrays in, arrays out."""
