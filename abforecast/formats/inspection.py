"""The inspection document and its table."""

import datetime as dt
from typing import TYPE_CHECKING

from abforecast.core import versions
from abforecast.core.inspection import InspectedArm, InspectedColumn, InspectedDay, Inspection
from abforecast.core.notices import Reading, Skipped
from abforecast.formats.common import WARNINGS, rounded
from abforecast.formats.fields import Document, Field, Many, Nullable, attribute

if TYPE_CHECKING:
    import pyarrow as pa

_COLUMN = Document[InspectedColumn](
    "Column",
    [
        attribute("name", str),
        attribute("role", str | None, "Null if the column is not used."),
        attribute("reason", str | None, "Why it has that role."),
        attribute("values", Many(str), "Its commonest values in a sample of the rows. The user column shows none."),
    ],
)
_ARM = Document[InspectedArm](
    "Arm",
    [
        attribute("experiment", str | None),
        attribute("arm", str | None),
        attribute("users", int, "In the pilot."),
        Field("share", float, lambda arm: rounded(arm.share), "Of its experiment's users."),
        Field("days", float, lambda arm: rounded(arm.days), "The pilot's length in days of traffic."),
        attribute("start", dt.date | None),
        attribute("end", dt.date | None),
    ],
)
_DAY = Document[InspectedDay](
    "Day",
    [
        attribute("date", dt.date | None),
        attribute("day", int | None, "The data's own number for the day, where it has no dates."),
        attribute("rows", int),
    ],
    "A day with usable rows, in the pilot or not.",
)
INSPECTION = Document[Inspection](
    "Inspection",
    [
        attribute("refusal", str | None, "Why a forecast would refuse this input, or null if it would not."),
        Field("input", Nullable(Reading), lambda found: found.reading, "Null if the columns have no roles."),
        attribute("columns", Many(_COLUMN)),
        attribute("arms", Many(_ARM)),
        attribute("skipped", tuple[Skipped, ...], "The arms that have no pilot, and why."),
        attribute("days", Many(_DAY)),
        WARNINGS,
        attribute("flags", str, "The flags that pin this reading, quoted for a shell."),
        attribute("config", str, "The same as the text of a file for --config."),
    ],
    "How an input is read. If it is refused, the fields hold as much as was understood until then.",
    versions.INSPECTION,
)
document_of = INSPECTION.write


def table_of(inspection: Inspection) -> "pa.Table":
    """One row for each arm."""
    from abforecast.formats.writing.tables import table_from

    return table_from(document_of(inspection)["arms"], _ARM.columns(()), versions.INSPECTION)
