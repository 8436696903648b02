"""What each stage of reading understood of an input, for `abforecast inspect`."""

from abforecast.ingest.inspection.stages import inspect_input

__all__ = ["inspect_input"]
