"""Every warning's code, with its kind, its meaning and its cure. docs/reference/warnings.md is written from this."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Kind = Literal["data", "traffic", "setup", "model"]

MEANING_OF_KIND: Mapping[Kind, str] = {
    "data": "The input may be broken or misread.",
    "traffic": "Something happened to the traffic, and the forecast allows for it.",
    "setup": "The test as it was described is doubtful.",
    "model": "The forecast rests on little evidence, or the model is at its limits.",
}


class Explanation(NamedTuple):
    kind: Kind
    meaning: str
    cure: str


EXPLANATIONS: Mapping[str, Explanation] = {
    "absent-users": Explanation(
        "data",
        "Many users of `--assignments` have no row in the log, and it is unclear whether the log holds exposures or "
        "outcomes. They are left out.",
        "For outcomes, give the assignments a time, and keep only the rows whose metric is above 0. For exposures, "
        "give `--allow absent-users`.",
    ),
    "allocation-assumed": Explanation(
        "setup",
        "`--allocation` gives no share for day 1, so everyone is taken to be let in until its first step.",
        "State the share at the launch, as in `--allocation 1=0.5`.",
    ),
    "allocation-before-launch": Explanation(
        "setup",
        "Several steps of `--allocation` fall on or before day 1, so only the last of them counts.",
        "Check their dates, or give day numbers.",
    ),
    "allocation-contradicted": Explanation(
        "setup",
        "The pilot's traffic does not follow the steps in `--allocation`. The forecast follows them all the same.",
        "Check the days and the shares. Mark unusual days with `--traffic`.",
    ),
    "arm-gap": Explanation(
        "data",
        "An arm has no rows on a day when the other arms imply that it should.",
        "If it was running then, mend the export. If not, compare it only on the users who entered while it ran.",
    ),
    "arms-as-experiments": Explanation(
        "data",
        "There is no arm column, and the experiments cover the same days, share no user, and have the names or the "
        "sizes of arms.",
        "Give `--arm-column` with that column, or confirm with `--experiment-column`.",
    ),
    "arms-in-files": Explanation(
        "data",
        "There is no arm column, and the files or sheets cover the same days, share no user, and have the names or "
        "the sizes of arms.",
        "Give `--arm-per-file`, or confirm with `--arm-column ''`.",
    ),
    "bad-rows": Explanation(
        "data",
        "`--skip-bad-rows` left out rows of the data or of `--assignments`.",
        "Run without the flag to see what is wrong with them.",
    ),
    "boundary-fit": Explanation(
        "model",
        "A published model's best parameters are at its edge, and the forecast is its limit there.",
        "Compare models with `abforecast benchmark`.",
    ),
    "control-assumed": Explanation(
        "setup",
        "The arms are unequal, and none is named control.",
        "Give `--control`.",
    ),
    "cumulative-dip": Explanation(
        "data",
        "Cumulative users fall slightly, and are held level.",
        "Export the earlier days again.",
    ),
    "doubtful-time": Explanation(
        "data",
        "The time column looks like a sign-up date, or users have rows before the assignment time in another column.",
        "Name the right column with `--time-column`.",
    ),
    "empty-day": Explanation(
        "traffic",
        "A day of the pilot has no rows, though its weekday usually has.",
        "Mend the export, or state a closed day or a pause with `--traffic DATE=0`.",
    ),
    "falling-forecast": Explanation(
        "model",
        "A published model's running count falls, which cannot happen.",
        "Use a shorter horizon or another model.",
    ),
    "few-users": Explanation(
        "model",
        "The pilot has under 30 users, or a plan's history has under 100 visits, so the forecast rests mostly on "
        "assumptions.",
        "Wait for more users, or give a larger history.",
    ),
    "first-exposures": Explanation(
        "data",
        "Hardly any user appears on a second day, or too few to explain why new users dwindle, so no triggers are "
        "forecast. It is only a note where the log plainly has repeat triggers.",
        "Confirm with `--first-exposures`, or overrule with `--no-first-exposures`.",
    ),
    "heavy-tail": Explanation(
        "model",
        "A few users could make most of NBP's triggers, so the mean may be far above the likely count.",
        "Plan with the interval, or use a longer pilot.",
    ),
    "heavy-user": Explanation(
        "traffic",
        "One id, or a few, made a freak share of the triggers. The forecast of triggers leaves the excess out.",
        "Nothing, if it is a bot. If it is real use that will go on, give `--keep-heavy-users`.",
    ),
    "history-holes": Explanation(
        "data",
        "More than a tenth of the history's days have no rows, on weekdays that are usually busy. Those days are "
        "left out.",
        "Mend the export, or mark closed days with `--traffic DATE=0`.",
    ),
    "history-missing": Explanation(
        "setup",
        "The history has no rows for this experiment, or none before its launch, so the pilot is used alone.",
        "Give the weeks before this experiment. A history without an experiment column serves all experiments.",
    ),
    "history-short": Explanation(
        "model",
        "The history has under 21 days before the launch, so it counts for less and the intervals are wider. With "
        "under 7 days it is not used.",
        "Give 28 days or more.",
    ),
    "history-stale": Explanation(
        "setup",
        "The history ends more than 14 days before the launch.",
        "Export the latest weeks.",
    ),
    "history-undated": Explanation(
        "data",
        "The pilot or the history numbers its days, so the history is taken to end on the day before the launch.",
        "Give both dates, or remove the history's days from the launch on.",
    ),
    "history-unlike-pilot": Explanation(
        "setup",
        "The pilot can hardly be a part of the history's traffic: it is far larger, its users return much more, or "
        "its busy days differ. The history counts for little. From day 14 on, that needs no warning.",
        "Check that `--history` is the traffic that the test draws on.",
    ),
    "history-without-ids": Explanation(
        "model",
        "`plan` was given totals or first exposures, so it must guess how fast new users thin out, and the intervals "
        "are wide.",
        "Give a log with a row for each user and day.",
    ),
    "large-mde": Explanation(
        "setup",
        "`--mde` is 1 or more, which is at least a doubling.",
        "For 5%, give 0.05.",
    ),
    "late-blanks": Explanation(
        "data",
        "A metric is blank for the users who entered last, as day-7 retention is before it is known. A blank counts "
        "as 0.",
        "End the data earlier with `--end`, or give the events with `--metric-window`.",
    ),
    "launch-mismatch": Explanation(
        "data",
        "In a portfolio, a test already has 100 rows or more before a `launch` that is still ahead, or its rows begin "
        "over three days after its `launch`.",
        "Correct the launch, or export the test from its first day. For a test that will be started again, allow it.",
    ),
    "merged-ids": Explanation(
        "data",
        "Another column merges several user ids into one, and would count at least 5% fewer users.",
        "Name the right column with `--user-column`.",
    ),
    "metric-outliers": Explanation(
        "setup",
        "About three users or fewer make most of a metric's variance, so the size of the test hangs on them.",
        "Give `--metric-cap`, and cap the metric alike in the test's analysis.",
    ),
    "missing-arm": Explanation(
        "data",
        "The arm column has a single value. Among several experiments, that value must be the control.",
        "Export the other arms, or confirm with `--arm NAME`.",
    ),
    "missing-outcomes": Explanation(
        "data",
        "Users were assigned on days that the log of outcomes does not cover, so their metric is too low.",
        "Export both tables for the same days, or give `--end`.",
    ),
    "mixed-events": Explanation(
        "data",
        "A column tells kinds of event apart, and only some users have one of the kinds.",
        "Keep the exposures with `--where`, but never an outcome such as a sign-up. If every row is an exposure, "
        "give `--allow mixed-events`.",
    ),
    "negative-forecast": Explanation(
        "model",
        "A published model's count goes below zero, and is shown as 0.",
        "Use a shorter horizon or another model.",
    ),
    "new-to-site": Explanation(
        "data",
        "A column of active users is larger than the new users even on the first day, so these are probably new to "
        "the site and not to the experiment.",
        "Export the users by the day of their first exposure.",
    ),
    "no-exposures": Explanation(
        "data",
        "A platform's export has neither its exposure event nor an arm, so all its traffic is forecast.",
        "Export the exposures or choose them with `--where`, or confirm with `--arm-column ''`.",
    ),
    "no-returns": Explanation(
        "model",
        "Hardly any user came back, so NBP has no finite mean for new users' triggers.",
        "Check that user ids last from day to day.",
    ),
    "not-an-arm": Explanation(
        "data",
        "An arm looks like a missing value, such as `\\N` or `(not set)`, a holdout, or a total.",
        "Give `--exclude-arm`, or `--allow not-an-arm` if it is an arm.",
    ),
    "partial-first-day": Explanation(
        "traffic",
        "Traffic began during day 1, which counts as its share of a usual day.",
        "Nothing, or move `--start` to day 2.",
    ),
    "partial-last-day": Explanation(
        "traffic",
        "The last day is today, its rows stop early, or its total is far below the curve. It is left out, unless "
        "`--pilot-days` takes in such a total.",
        "Give `--end` if the day is whole.",
    ),
    "partial-week": Explanation(
        "data",
        "The first week of weekly totals may be a part week, or the last is unfinished and is left out.",
        "Give the launch as `--start`, and the last day covered as `--end`.",
    ),
    "placeholder-id": Explanation(
        "data",
        "At least 1% of a test's rows have an id such as `NULL` or `undefined`, and count as one user.",
        "Mend those rows, or leave them out with `--where`.",
    ),
    "ramp": Explanation(
        "traffic",
        "The pilot's traffic rose as in a ramp-up that nobody stated, so the forecast goes on from the last level. "
        "The message lists the `--allocation` flags that were inferred.",
        "State the real shares with `--allocation`. If the share never changed, give `--allocation 1=1`.",
    ),
    "randomised-clusters": Explanation(
        "setup",
        "The arm hardly ever varies within an unused column, such as a company, so clusters were randomised, and the "
        "test is sized as if users were. Only a target of power raises it, and a warehouse's summary cannot show "
        "it.",
        "Give `--design-effect`. The message estimates it from the metric, or else gives the formula.",
    ),
    "remnant-arm": Explanation(
        "setup",
        "Beside two real arms, another has a mere handful of users, as the name of an old arm would. With `auto` it "
        "does not size the test, which does not wait for it.",
        "Leave it out with `--exclude-arm`, or give its share with `--split`.",
    ),
    "repeated-metric": Explanation(
        "data",
        "A metric has the same value on every row of a user, and differs between users, so a per-user value is "
        "probably being added up.",
        "Give `--metric-aggregate max`.",
    ),
    "repeated-totals": Explanation(
        "data",
        "One day and arm has several rows that look like copies but differ.",
        "Choose one set with `--where`, or give only the latest export.",
    ),
    "running-total": Explanation(
        "data",
        "A column of new users never falls, and climbs as a total would.",
        "Name it with `--cumulative-users-column`, or confirm with `--new-users-column`.",
    ),
    "sample-ratio-mismatch": Explanation(
        "setup",
        "The arms' users disagree with `--split` (chi-squared, p under 0.001). Without `--split`, they are clearly "
        "uneven and near no round plan.",
        "Check the assignment and the logging before you trust the test. If the shares are as planned, state them "
        "with `--split`.",
    ),
    "short-pilot": Explanation(
        "model",
        "The pilot is under 3 days and no history carries the forecast, so it rests mostly on assumptions.",
        "Give `--history`, or run it again later.",
    ),
    "similar-arms": Explanation(
        "data",
        "Two arm names differ only in case, spacing or Unicode form.",
        "Spell the arm one way.",
    ),
    "similar-ids": Explanation(
        "data",
        "The same number is an id both as `123` and as `123.0`, and counts as two users.",
        "Export the ids as text or integers.",
    ),
    "single-arm": Explanation(
        "setup",
        "The only arm is sized as half of an even two-arm test.",
        "If its users will be divided, give `--target-total-users`.",
    ),
    "spike": Explanation(
        "traffic",
        "One day had far more users than the days around it. They count as enrolled, and the day is not forecast to "
        "recur.",
        "Nothing, if it was a single event. If it comes every week, give `--keep-spikes`.",
    ),
    "stopped": Explanation(
        "data",
        "An arm's or an experiment's rows end before the others' do, or before the pilot does. A few stray rows do "
        "not hide this. `--deadline` then gives exit code 2, unless the target is already reached.",
        "Mend the export, leave out an arm that has ended with `--exclude-arm`, or give the `--pilot-days` that were "
        "exported.",
    ),
    "stray-rows": Explanation(
        "data",
        "A few rows lie just outside an experiment's traffic, or over 30 days from it, and are left out. In a "
        "warehouse's summary, early ones have set day 1.",
        "Check the export, then confirm with `--start` or `--end`. For a summary, write the query again with the "
        "`--start` given.",
    ),
    "table-folder": Explanation(
        "data",
        "The files belong to an Iceberg or Hudi table, or to a Delta table whose log does not settle which of them "
        "count. They may hold deleted rows, so users may be overcounted.",
        "Export the table with a query, or use `abforecast sql`. If rows were only ever added, give `--allow "
        "table-folder`.",
    ),
    "total-arm": Explanation(
        "data",
        "One arm of totals is nearer to the sum of the others than chance allows, but is not equal to it.",
        "Leave it out with `--exclude-arm`, or give `--allow total-arm`.",
    ),
    "traffic-drop": Explanation(
        "traffic",
        "Users fall sharply for a day, or less sharply for three days or more.",
        "Mend the export, or state quiet days with `--traffic` or a lower share with `--allocation`.",
    ),
    "traffic-jump": Explanation(
        "traffic",
        "Users rise sharply and stay up, as in a ramp-up.",
        "State the shares with `--allocation`, or busy days with `--traffic`.",
    ),
    "unfinished-write": Explanation(
        "data",
        "A glob matches only files in a writer's own folder, such as Spark's `_temporary`. Rows may be missing or "
        "repeated.",
        "Wait for the job to finish, or export the data again.",
    ),
    "unmatched-filter": Explanation(
        "data",
        "A `--where COLUMN!=VALUE` names a value that no row has, so it leaves nothing out.",
        "Check the spelling and the case against the values in the message. If the value is simply absent from this "
        "export, give `--allow unmatched-filter`.",
    ),
    "unnamed-totals": Explanation(
        "data",
        "A table has dates as columns, and its numbers are level, so they may be active users.",
        "Give `--new-users-column cells` or `--cumulative-users-column cells`.",
    ),
    "unread-arm": Explanation(
        "data",
        "An unused column divides the users as arms would, or has a name such as `bucket`, and no better arm column "
        "was found. It is also raised when a platform's exposures have no arm in the usual place.",
        "Name it with `--arm-column`, or confirm with `--arm-column ''`.",
    ),
    "unread-assignment-time": Explanation(
        "data",
        "The table of `--assignments` has columns of dates that are not read, and none that is named as the time of "
        "assignment.",
        "If one of them says when users were assigned, call it `assigned_at`, so that earlier activity is left out.",
    ),
    "unread-count": Explanation(
        "data",
        "A log of dates has no count column, but has one with a name such as `page_views`.",
        "Name it with `--count-column`, or confirm with `--count-column ''`.",
    ),
    "unread-experiment": Explanation(
        "data",
        "An unused column seems to tell several tests apart, and all rows are read as one.",
        "Name it with `--experiment-column`, or confirm with `--experiment-column ''`.",
    ),
    "unread-files": Explanation(
        "data",
        "A folder or an archive holds files that look like data but were not read, such as a `.csv.bz2` or `.orc` "
        "part beside CSV files.",
        "If they are data, name them too, or convert them. If they are not, move them out of the folder.",
    ),
    "users-in-two-arms": Explanation(
        "data",
        "Users appear in more than one arm of an experiment, and are left out.",
        "Check the assignment and `--user-column`.",
    ),
}
"""By code, in order of name."""
