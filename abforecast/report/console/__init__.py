"""Results in words, for the console and for Markdown."""
