"""Sizing a test for an effect: what is asked, the z-test, the baseline, and the users that each arm needs."""
