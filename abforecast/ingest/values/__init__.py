"""Times, zones, counts and ids, and their faults."""
