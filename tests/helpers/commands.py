"""What the tests of the commands share."""

import json
import os

import pytest

#: For symbolic links, named pipes, signals, and names that Windows forbids.
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
AWKWARD = "=é [red] <b>$x$\x1b[2J.wav"


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def names(folder):
    return sorted(path.name for path in folder.iterdir())
