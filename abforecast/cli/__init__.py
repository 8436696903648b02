"""The command line. Commands import the library inside their bodies, so that --help stays quick."""

from abforecast.cli.program import app, main, run

__all__ = ["app", "main", "run"]
