"""The options of a power calculation."""

from dataclasses import dataclass

from abforecast.options.flags import EFFECT, TEST, flag, switch


@dataclass(frozen=True, kw_only=True)
class PowerOptions:
    """The fields of `Power`, which explains and checks them."""

    mde: float | None = flag(None, "REL", "The relative change to detect: 0.05 is 5%.", EFFECT)
    baseline_rate: float | None = flag(None, "P", "The control's conversion rate. See also --metric-column.", EFFECT)
    baseline_mean: float | None = flag(None, "X", "In place of a rate, the control's mean.", EFFECT)
    baseline_sd: float | None = flag(None, "X", "The standard deviation that goes with that mean.", EFFECT)
    alpha: float = flag(0.05, "P", "Divided among the treatments.", TEST)
    power: float = flag(0.8, "P", "The chance to detect the change.", TEST)
    control: str | None = flag(None, "NAME", "The control arm.", TEST, "control")
    mde_absolute: float | None = flag(None, "X", "In place of --mde, the change in the metric's unit.", EFFECT)
    one_sided: bool = switch("Only the effect's direction counts.", TEST)
    sequential: bool = switch("It may be read at any time.", TEST)
    sequential_tuning: float | None = flag(None, "N", "The users that it is tuned for.", TEST, "5000")
    variance_reduction: float = flag(0.0, "SHARE", "What CUPED removes: 0.3 is 30%.", TEST, "0")
    relative_lift: bool = switch("It tests the ratio, as GrowthBook does.", TEST)
    unpooled: bool = switch("Each arm's rate has its own variance, as in Statsig.", TEST)
    non_inferiority: bool = switch("The effect is a margin, and the true change is none.", TEST)
    comparisons: int = flag(1, "N", "Alpha is also divided among this many metrics.", TEST)
    design_effect: float = flag(1.0, "X", "Randomising clusters multiplies the variance by this.", TEST, "1")
