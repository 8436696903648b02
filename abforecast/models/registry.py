"""The registry of models. A new model is one file and one line here."""

from collections.abc import Mapping
from types import MappingProxyType

from abforecast.errors import InputError
from abforecast.models.auto import Auto
from abforecast.models.protocol import Model
from abforecast.models.published.beta_geometric import BetaGeometric
from abforecast.models.published.beta_process import BB, IBP
from abforecast.models.published.good_toulmin import GoodToulmin
from abforecast.models.published.jackknife import Jackknife
from abforecast.models.published.linear import LINEAR, LINEAR_RECENT
from abforecast.models.published.linear_program import LinearProgram
from abforecast.models.published.nbp import NBP, NBP_FIRST_TRIGGER
from abforecast.models.published.nbp_regression import NbpRegression
from abforecast.models.published.ssp import Ssp

_MODELS: dict[str, Model] = {
    "auto": Auto(),
    "nbp": NBP,
    "nbp-first-trigger": NBP_FIRST_TRIGGER,
    "nbp-regression": NbpRegression(),
    "ssp": Ssp(),
    "ibp": IBP,
    "bb": BB,
    "bg": BetaGeometric(),
    "j1": Jackknife(1),
    "j2": Jackknife(2),
    "j3": Jackknife(3),
    "j4": Jackknife(4),
    "gt": GoodToulmin(),
    "lp": LinearProgram(),
    "linear": LINEAR,
    "linear-recent": LINEAR_RECENT,
}
MODELS: Mapping[str, Model] = MappingProxyType(_MODELS)


def get_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. Choose one of {', '.join(MODELS)}.")
    return MODELS[name]
