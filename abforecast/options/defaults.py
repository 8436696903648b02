"""What the flags and the Python functions have in common."""

DEFAULT_MODEL = "auto"
DEFAULT_LEVELS = (0.8, 0.95)
DEFAULT_PROBABILITY = 0.8
DEFAULT_DAYS_FORECAST = 21
DEFAULT_DAYS_SEARCHED = 365
DEFAULT_FREQUENCIES = 5
MODEL_NAMES = (
    "auto, nbp, nbp-first-trigger, nbp-regression, ssp, ibp, bb, bg, j1, j2, j3, j4, gt, lp, linear, linear-recent"
)
