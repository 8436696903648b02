"""Results for people to read: console text, Markdown and plots."""
