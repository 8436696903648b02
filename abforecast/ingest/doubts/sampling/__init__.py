"""Bounded samples of an input, from which its unused columns are judged."""
