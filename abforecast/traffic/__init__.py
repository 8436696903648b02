"""How many users to expect on each day, and what happened when they did not come. Models and warnings both read it."""
