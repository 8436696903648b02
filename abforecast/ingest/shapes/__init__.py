"""From a user log, totals or a warehouse's result to summaries."""
