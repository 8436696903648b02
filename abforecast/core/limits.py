"""The documented limits on input size."""

MAX_PILOT_DAYS = 1_000
MAX_HORIZON_DAYS = 3_650
MAX_ARMS = 100_000
MAX_LINE_BYTES = 10_000_000
MAX_FREQUENCIES = 1_000
MAX_SIMULATED_ROWS = 50_000_000
"""The default of simulate --max-rows."""
