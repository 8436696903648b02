"""The groups of flags that several commands share, and the way that they are shown and configured."""
