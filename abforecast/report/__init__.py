"""Results as console text, JSON, tables and plots."""
