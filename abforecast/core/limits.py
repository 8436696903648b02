"""The documented limits on input size."""

MAX_PILOT_DAYS = 1_000
MAX_HORIZON_DAYS = 3_650
MAX_ARMS = 100_000
MAX_LINE_BYTES = 10_000_000
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ARCHIVE_BYTES = 4_000_000_000
"""Unpacked, with whatever is compressed inside it."""
MAX_WORKBOOK_BYTES = 1_000_000_000
"""Unpacked."""
MAX_EXPANSION = 200
"""How many times its own size an archive or a workbook may unpack to, once past FREE_EXPANSION_BYTES."""
FREE_EXPANSION_BYTES = 100_000_000
MAX_WORKBOOK_CELLS = 20_000_000
"""The rows times the columns of the range in use, over all the sheets of a workbook or an archive."""
MAX_ARCHIVE_WORKBOOKS = 100
MAX_FREQUENCIES = 1_000
MAX_SIMULATED_ROWS = 50_000_000
"""The default of simulate --max-rows."""
