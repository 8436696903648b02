"""From paths and tables to one relation."""
