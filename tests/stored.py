"""What is promised of a file that an earlier release stored."""

from tests.conftest import holds

WORDING = ("message", "method")
"""Codes and numbers are promised, and the sentences beside them are not."""
FITTED_AGAIN = "auto was fitted again from its summaries"


def without(keys, value):
    if isinstance(value, dict):
        return {key: without(keys, item) for key, item in value.items() if key not in keys}
    return [without(keys, item) for item in value] if isinstance(value, list) else value


def is_fitted_again(document):
    return any(FITTED_AGAIN in note for note in document["input"]["notes"])


def assert_opens_whole(opened, stored):
    """Every count and setting stays, and every warning. So do the parameters, but for auto, which says so in a note."""
    is_auto = stored["model"] == "auto"
    free = ("version", "notes", *WORDING, *(("parameters", "warnings") if is_auto else ()))
    assert holds(opened, without(free, stored))
    assert set(stored["input"].get("notes", ())) <= set(opened["input"]["notes"])
    assert (opened["version"], is_fitted_again(opened)) == (3, is_auto)
    for now, before in zip(_fits(opened), _fits(stored), strict=True):
        assert _codes(before) <= _codes(now)


def _fits(document):
    return [*document["fits"], *document.get("unshown", ())]


def _codes(fit):
    return {notice["code"] for notice in (*fit["warnings"], *fit["summary"]["warnings"], *fit.get("notes", ()))}
