"""The warning that a test is sized for independent users, although clusters of them were randomised."""

from abforecast.core.clusters import Clusters
from abforecast.core.notices import Notice

_EXAMPLE_CORRELATION = 0.05


def cluster_warning(clusters: Clusters) -> Notice:
    message = (
        f"The arm hardly ever varies within the column {clusters.column!r}, so its {clusters.count:,} values, with "
        f"{clusters.mean_size:,.1f} users each on average, seem to have been randomised as clusters. The test is sized "
        f"for independent users, and may have far less power. {_cure(clusters)} Clusters grow as the test goes on, "
        "and the design effect with them, so allow for their size at the end."
    )
    return Notice("randomised-clusters", message)


def _cure(clusters: Clusters) -> str:
    size, estimate = clusters.weighted_size, clusters.design_effect
    if estimate is None:
        return (
            f"Give --design-effect 1 + (m - 1) * rho, where m is the size of the average user's cluster, {size:.1f} so "
            f"far, and rho is the metric's correlation within a cluster. For rho = {_EXAMPLE_CORRELATION}, that is "
            f"--design-effect {1 + (size - 1) * _EXAMPLE_CORRELATION:.2f}."
        )
    if round(estimate, 2) <= 1:
        return (
            f"So far {clusters.metric!r} shows no correlation within clusters: its design effect is {estimate:.2f}. "
            "Give --design-effect above 1 for a margin, or --allow randomised-clusters."
        )
    return (
        f"So far the clusters multiply the variance of {clusters.metric!r} by {estimate:.2f}. Give --design-effect "
        f"{estimate:.2f} or more."
    )
