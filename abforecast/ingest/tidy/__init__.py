"""Tables made for people, and rows that are no traffic, put into the form that the later stages expect."""
