"""Writes the table of what works with what, from the list that the tests run."""

import importlib
import sys

from common import HERE, publish

if __name__ == "__main__":
    sys.path.append(str(HERE.parent))
    publish("combinations", *importlib.import_module("tests.crossing").table(), measured=False)
