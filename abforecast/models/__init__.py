"""The registry of models. A new model is one file and one line here."""

from collections.abc import Mapping
from types import MappingProxyType

from abforecast.errors import InputError
from abforecast.models.auto import Auto
from abforecast.models.beta_geometric import BetaGeometric
from abforecast.models.beta_process import BB, IBP
from abforecast.models.good_toulmin import GoodToulmin
from abforecast.models.jackknife import Jackknife
from abforecast.models.linear import LINEAR, LINEAR_RECENT
from abforecast.models.linear_program import LinearProgram
from abforecast.models.nbp import NBP, NBP_FIRST_TRIGGER
from abforecast.models.nbp_regression import NbpRegression
from abforecast.models.protocol import Model
from abforecast.models.ssp import Ssp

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
