"""What two ways of asking must agree on."""

import pytest


def differences(one, other, without=()):
    """The fields in which two documents differ, but for `input` and those named. A warning is only its code."""
    ours, theirs = (dict(_leaves(document, ("input", *without))) for document in (one, other))
    pairs = {path: (ours.get(path, "absent"), theirs.get(path, "absent")) for path in ours | theirs}
    return {path: (a, b) for path, (a, b) in pairs.items() if not _are_alike(a, b)}


def _are_alike(one, other):
    return one == (pytest.approx(other, rel=1e-6, abs=2e-6) if isinstance(other, float) else other)


def _leaves(value, without, path=""):
    if path.endswith(".warnings"):
        yield path, " ".join(sorted(warning["code"] for warning in value))
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in without:
                yield from _leaves(item, without, f"{path}.{key}")
    else:
        yield path, value


def codes_in(value):
    """Of every warning anywhere in a document."""
    if isinstance(value, dict) and "code" in value:
        return {value["code"]}
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return set().union(*map(codes_in, parts))
