"""A week of totals in two arms, to be written in the ways that analysts write them."""

from tests.ingest.logs import day, delimited, intake, saved

NEW = {"control": [903, 688, 611, 547, 502, 486, 449], "variant": [880, 713, 590, 561, 517, 470, 458]}
ROWS = [(day(number), arm, users) for arm in NEW for number, users in enumerate(NEW[arm], 1)]
HEADER = ("date", "arm", "new_users")


def read(folder, rows=ROWS, header=HEADER, **options):
    return intake(saved(folder, delimited(rows, header)), **options)


def arrivals(result):
    return {summary.arm: summary.arrivals.tolist() for summary in result.summaries}


def codes(result):
    return sorted({notice.code for summary in result.summaries for notice in summary.warnings})


def said(result):
    return " ".join([*result.reading.notes, *(notice.message for notice in result.summaries[0].warnings)])
