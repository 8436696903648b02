"""One model over every arm, and the results."""
