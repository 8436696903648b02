"""Columns that hold randomised clusters, their design effect, and the columns that only look like them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from abforecast import MetricDefinition
from abforecast.ingest.doubts.sampling import samples, thinning
from tests.ingest.doubts.sites import ARM, DAY, IS_FIRST, PEOPLE, USER, USERS, as_csv, by_row, by_user, log
from tests.ingest.logs import START, intake

ARMS = np.array(["control", "treatment"])
COMPANY = by_user(60)
COMPANY_ARM = ARMS[np.random.default_rng(3).permutation(60) % 2][COMPANY]
IS_TREATED = ARM == "treatment"


def clusters_of(*sources, **options):
    [found] = {summary.clusters for summary in intake(*sources, **options).summaries}
    return found


def named(prefix, numbers):
    return np.char.add(prefix, numbers.astype(str))


def sizes_of(groups, rows=slice(None)):
    return np.unique([group for _, group in set(zip(USER[rows], groups[rows], strict=True))], return_counts=True)[1]


def one_row_each(company, arm, **columns):
    users = np.arange(len(company))
    date = np.datetime64(START) + users % 7
    return pa.table({"user_id": users, "date": date, "arm": ARMS[arm], "company": company, **columns})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("company", COMPANY),
        ("学校", named("第 ", COMPANY)),
        ("city", named("Saint Mary's ", COMPANY)),
        ('a "branch"', COMPANY + 0.0),
    ],
)
@pytest.mark.parametrize("is_text", [False, True])
def test_clusters_are_counted_under_any_name(tmp_path, name, values, is_text):
    table = log(arm=COMPANY_ARM, **{name: values})
    found, sizes = clusters_of(as_csv(table, tmp_path / "log.csv") if is_text else table), sizes_of(COMPANY)
    assert (found.column, found.count, found.design_effect) == (name, 60, None)
    assert (found.mean_size, found.weighted_size) == pytest.approx((USERS / 60, sizes @ sizes / USERS))


def test_only_the_pilot_and_the_chosen_rows_count():
    kind = by_user(["staff", "customer"], [0.3, 0.7], seed=5)
    found = clusters_of(log(arm=COMPANY_ARM, company=COMPANY, kind=kind), pilot_days=3, where=["kind=customer"])
    assert found.mean_size == pytest.approx(sizes_of(COMPANY, (DAY < 3) & (kind == "customer")).mean())


def test_a_few_users_in_the_wrong_arm_do_not_hide_them():
    arm = np.where(by_user([True, False], [0.03, 0.97], seed=1), ARMS[1 - (COMPANY_ARM == "treatment")], COMPANY_ARM)
    assert clusters_of(log(arm=arm, company=COMPANY)).count >= 58


@pytest.mark.parametrize("nothing", ["", "none"])
def test_users_without_a_company_are_clusters_of_one(nothing):
    alone = by_user([True, False], [0.4, 0.6], seed=1)
    table = log(arm=np.where(alone, ARM, COMPANY_ARM), company=np.where(alone, nothing, named("c", COMPANY)))
    found, sizes = clusters_of(table), sizes_of(COMPANY, ~alone)
    assert (found.count, found.weighted_size) == (60, pytest.approx((sizes @ sizes + USERS - sizes.sum()) / USERS))


@pytest.mark.parametrize(("cities", "treated"), [(16, 8), (40, 4)])
def test_few_clusters_and_uneven_arms(cities, treated):
    city = by_user(cities)
    assert clusters_of(log(arm=ARMS[1 * (city < treated)], city=city)).count == cities


def test_the_largest_groups_are_what_was_randomised():
    table = log(arm=COMPANY_ARM, team=3 * COMPANY + by_user(3, seed=1), company=COMPANY, country=COMPANY // 4)
    assert clusters_of(table).column == "company"


def test_each_experiment_has_its_own_unit():
    school = by_user(30, seed=1)
    arms = {"by user": ARM, "by company": COMPANY_ARM, "by school": ARMS[school % 2]}
    tables = [
        log(
            slice(None) if name == "by user" else DAY < 4,
            arm=arm,
            company=COMPANY,
            school=school,
            experiment=np.full(len(USER), name),
        )
        for name, arm in arms.items()
    ]
    found = {one.experiment: one.clusters and one.clusters.column for one in intake(pa.concat_tables(tables)).summaries}
    assert found == {"by user": None, "by company": "company", "by school": "school"}


@pytest.mark.parametrize("order", ["timestamp", "user_id", "company", "arm"])
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_no_order_of_a_large_file_hides_them(tmp_path, monkeypatch, order, suffix):
    monkeypatch.setattr(samples, "_LARGE_BYTES", 1)
    monkeypatch.setattr(thinning, "_TEXT_BYTES", (60_000, 60_000))
    monkeypatch.setattr(thinning, "_PIECE_ROWS", 100)
    table, path = log(arm=COMPANY_ARM, company=COMPANY).sort_by(order), tmp_path / f"log{suffix}"
    (as_csv if suffix == ".csv" else pyarrow.parquet.write_table)(table, path)
    assert clusters_of(path).mean_size == pytest.approx(USERS / 60)


HOUSEHOLD = np.repeat(np.arange(PEOPLE), np.random.default_rng(4).choice([1, 2, 3, 4, 5], PEOPLE))[USER]
BUCKET = by_user(100)
QUIET = {
    "a company whose users were assigned one by one": (ARM, "company", COMPANY),
    "the same at 97 to 3": (by_user(ARMS, [0.97, 0.03], seed=1), "company", by_user(300)),
    "a second id": (ARM, "email", named("user@", USER)),
    "an id that joins two devices": (ARMS[USER // 2 % 2], "login", USER // 2),
    "a session": (ARM, "s", 10 * USER + DAY),
    "households": (ARMS[HOUSEHOLD % 2], "household", HOUSEHOLD),
    "the arm again": (ARM, "x", 811 + IS_TREATED),
    "the page shown": (ARM, "x", 5 * IS_TREATED + by_user(5)),
    "what each visit showed": (ARM, "x", 50 * IS_TREATED + by_row(50)),
    "offers in one arm": (ARM, "x", np.where(IS_TREATED, named("offer ", COMPANY), "none")),
    "offers beside blanks": (ARM, "x", np.where(IS_TREATED, named("offer ", COMPANY), "")),
    "the arm joined to a trait": (ARM, "x", np.char.add(ARM, named("_", by_user(20)))),
    "each arm's prices": (ARM, "x", by_user(20) + np.where(IS_TREATED, 0.99, 0.49)),
    "the ids of many variants": (ARM, "creative_id", 10 * IS_TREATED + by_user(10)),
    "ranges of buckets": (ARMS[BUCKET // 50], "x", BUCKET),
    "buckets by name": (ARMS[BUCKET % 2], "hash_bucket", BUCKET),
}


@pytest.mark.parametrize("case", QUIET)
def test_what_is_no_cluster(case):
    arm, name, values = QUIET[case]
    assert clusters_of(log(arm=arm, **{name: values})) is None


@pytest.mark.parametrize("correlation", [0, 0.05, 0.3])
def test_the_design_effect_of_a_known_correlation(correlation):
    random = np.random.default_rng(1)
    sizes = random.integers(5, 60, 2000)
    company = np.repeat(np.arange(2000), sizes)
    shared, own = random.normal(size=2000)[company], random.normal(size=len(company))
    # The treatment's effect is far larger than the noise, and must not count.
    revenue = 10 + 5 * (company % 2) + correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    found = clusters_of(one_row_each(company, company % 2, revenue=revenue), metric_column="revenue")
    expected = 1 + (sizes @ sizes / sizes.sum() - 1) * correlation
    assert (found.metric, found.design_effect) == ("revenue", pytest.approx(expected, rel=0.1))


def test_few_clusters_do_not_bias_the_estimate():
    random, company = np.random.default_rng(2), np.arange(700) % 14
    tables = [
        one_row_each(company, company % 2, revenue=random.uniform(size=700), experiment=np.full(700, f"e{number}"))
        for number in range(300)
    ]
    summaries = intake(pa.concat_tables(tables), metric_column="revenue").summaries
    assert np.mean([one.clusters.design_effect for one in summaries]) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    "values",
    [
        pytest.param((COMPANY % 3 == 0) * 1, id="a rate, however often a user converts"),
        pytest.param(COMPANY / np.bincount(USER)[USER], id="a total, over however many rows"),
    ],
)
def test_users_who_copy_their_company_count_as_one(values):
    is_kept = np.isin(USER, [user for one in range(60) for user in np.unique(USER[one == COMPANY])[:15]])
    found = clusters_of(log(is_kept, arm=COMPANY_ARM, company=COMPANY, y=values), metric_column="y")
    # With 30 clusters in an arm, the users' own variance is 29/30 of the clusters'.
    assert found.design_effect == pytest.approx(15 * 30 / 29, rel=0.005)


@pytest.mark.parametrize("values", [0 * USER, 0.1 * IS_FIRST])
def test_a_metric_that_does_not_vary_gives_no_estimate(values):
    found = clusters_of(log(arm=COMPANY_ARM, company=COMPANY, y=values), metric_column="y")
    assert (found.count, found.design_effect, found.metric) == (60, None, None)


SPENT = np.random.default_rng(5).gamma(3, size=60)[COMPANY] * by_row(np.arange(-2, 30) / 4, seed=1)
ORDERS = by_row([0, 1, 2], seed=2) + COMPANY % 3


def by_the_book(window=7, cap=np.inf, aggregate=np.sum, has_denominator=False):
    """Each user's residual by plain loops. The variance by clusters has Bell and McCaffrey's correction."""
    by_clusters = by_users = 0
    for arm in ARMS:
        users = [np.flatnonzero(user == USER) for user in np.unique(USER[arm == COMPANY_ARM])]
        users = [rows[DAY[rows] < DAY[rows].min() + window] for rows in users]
        y = np.array([min(aggregate(SPENT[rows]), cap) for rows in users])
        x = np.array([ORDERS[rows].sum() if has_denominator else 1 for rows in users])
        residuals, company = y - x * y.sum() / x.sum(), np.array([COMPANY[rows[0]] for rows in users])
        by_users += len(users) * residuals.var(ddof=1)
        by_clusters += sum(residuals[one == company].sum() ** 2 / np.mean(one != company) for one in set(company))
    return by_clusters / by_users


@pytest.mark.parametrize(
    ("settings", "meaning"),
    [
        ({"window": 2}, {"window": 2}),
        ({"cap": 20}, {"cap": 20}),
        ({"cap": "p90"}, {"cap": np.quantile(np.bincount(USER, SPENT)[np.unique(USER)], 0.9, method="inverted_cdf")}),
        ({"aggregate": "max"}, {"aggregate": np.max}),
        ({"denominator": "orders", "window": 3, "cap": 40}, {"has_denominator": True, "window": 3, "cap": 40}),
    ],
)
def test_the_design_effect_is_that_of_the_metric_as_defined(settings, meaning):
    table = log(arm=COMPANY_ARM, company=COMPANY, spent=SPENT, orders=ORDERS)
    found = clusters_of(table, metrics=[MetricDefinition("spent", **settings)])
    assert found.design_effect == pytest.approx(by_the_book(**meaning), rel=1e-4)


@pytest.mark.parametrize("order", [1, -1])
def test_the_metric_with_the_largest_design_effect_counts(order):
    table = log(arm=COMPANY_ARM, company=COMPANY, spent=SPENT, clicked=by_row([0, 1]), nothing=0 * USER)
    found = clusters_of(table, metrics=[MetricDefinition(name) for name in ("clicked", "spent", "nothing")[::order]])
    assert (found.metric, found.design_effect) == ("spent", pytest.approx(by_the_book(), rel=1e-4))
