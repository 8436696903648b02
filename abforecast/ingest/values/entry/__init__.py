"""Who is in a test and since when, where that takes more than each row by itself."""
