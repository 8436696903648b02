"""From what the user named to plain local files: folders, globs, archives and workbooks."""
