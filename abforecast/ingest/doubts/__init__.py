"""What the contents say against the way that a file is read.

Where they decide, the layout is revised and a note says so. Where they do not, a warning names the flag that does.
"""
