"""abforecast plan"""

from abforecast.api.config import Values
from abforecast.api.request import PLAN, Request
from abforecast.cli.duration import report
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS_WITH_PAGE, Output

EXAMPLE = "Example: abforecast plan sample_data/before_launch.parquet --baseline-rate 0.1 --mde 0.12"


@taking(PLAN + OUTPUTS_WITH_PAGE)
def plan(values: Values) -> None:
    """Forecast how long a test will take before it starts, from a log of earlier traffic."""
    from abforecast.api.answers import plan_for

    output = Output(**values[Output])
    report(output.await_answer(plan_for, Request.of(values), has_page=True), output)
