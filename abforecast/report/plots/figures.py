"""Starting and saving a matplotlib figure. matplotlib is optional, and is imported only here."""

import importlib.util
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from abforecast.errors import InputError
from abforecast.formats.writing.atomic import check_output, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot(path: Path) -> None:
    check_output(path, (".png", ".svg"), "--plot")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(
            "--plot needs matplotlib, which is not installed. Run `pip install matplotlib`, "
            "or install abforecast with its plot extra."
        )


@contextmanager
def figure_at(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """A figure of this many inches, saved to `path` when the block ends. The same drawing gives the same bytes."""
    check_plot(path)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams["text.parse_math"] = False  # A "$" in an arm's name is not mathematics.
        matplotlib.rcParams["svg.hashsalt"] = "abforecast"
        matplotlib.rcParams["font.size"] = 9
        matplotlib.rc("axes.spines", top=False, right=False)
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        kind = path.suffix.lower().removeprefix(".")
        with replacing(path) as stream:
            figure.savefig(stream, format=kind, dpi=110, metadata={"Date": None} if kind == "svg" else None)
