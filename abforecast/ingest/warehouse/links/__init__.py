"""Connections to databases. They send SQL that is written elsewhere, and keep the URL to themselves."""
