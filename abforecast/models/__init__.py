"""Curves and their uncertainty: the project's own model, auto, and those of the paper."""

from abforecast.models.registry import MODELS, get_model

__all__ = ["MODELS", "get_model"]
