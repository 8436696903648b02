"""Whatever is doubted in a pilot is doubted in a history."""

import numpy as np
import pandas as pd
import pytest

from tests.agreement.answers import codes_in
from tests.agreement.trials import for_each_user, visits


def mixed_events(rows):
    offered = rows[for_each_user(rows, 5, [True, False, False, False])]
    return pd.concat([rows.assign(event="page_view"), offered.assign(event="saw_offer")]).drop(columns="count")


def with_ids(spell):
    return lambda rows: rows.assign(user_id=[spell(user, row) for row, user in enumerate(rows.user_id)])


DAMAGE = {
    "mixed-events": (mixed_events, ()),
    "placeholder-id": (with_ids(lambda user, row: "undefined" if row % 20 == 0 else f"u{user}"), ()),
    "similar-ids": (with_ids(lambda user, row: f"{user}.0" if row % 3 == 0 else str(user)), ()),
    "merged-ids": (lambda rows: rows.assign(account_id=rows.user_id // 2), ()),
    "unread-count": (lambda rows: rows.rename(columns={"count": "page_views"}), ()),
    "bad-rows": (lambda rows: rows.assign(date=np.where(rows.index % 50, rows.date, "soon")), ("--skip-bad-rows",)),
    "unmatched-filter": (lambda rows: rows.assign(staff="no"), ("--where", "staff!=yes")),
}


@pytest.mark.parametrize("code", DAMAGE)
def test_in_a_plan_and_beside_a_pilot(cli, code):
    damage, options = DAMAGE[code]
    seed = list(DAMAGE).index(code)
    pilot, history = (visits(seed, *days)[["user_id", "date", "count"]] for days in [(1, 7), (-27, 0)])
    damage(history).to_csv("damaged.csv", index=False)
    pilot.assign(staff=for_each_user(pilot, 3, ["yes"] + 9 * ["no"])).to_csv("clean.csv", index=False)

    def codes(*arguments):
        return codes_in(cli(*arguments, *options, "--target-total-users=1500", "--horizon=30", "--json").document)

    found = {
        "as a pilot": codes("duration", "damaged.csv"),
        "in a plan": codes("plan", "damaged.csv"),
        "beside a pilot": codes("duration", "clean.csv", "--history", "damaged.csv"),
    }
    assert [use for use, raised in found.items() if code not in raised] == []
