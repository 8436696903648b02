"""Results for people to read: console text, Markdown, plots and the page."""
