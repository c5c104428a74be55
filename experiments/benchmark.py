"""Speed, as ratios to peers measured in the same run, on whatever device JAX has.

    python experiments/benchmark.py [PART ...]

With none of `PARTS` named it runs them all, in about half an hour. Peers live in environments of
their own, which `make peers` builds; a peer that is missing is left out.
"""

import importlib
import json
import os
import sys

from common import HERE, use_all_cores

PARTS = (
    "curve",
    "rules",
    "exact",
    "perishable",
    "learners",
    "environment",
    "start",
    "files",
    "plans",
    "batches",
    "sweep",
    "devices",
)

if __name__ == "__main__":
    sys.path.append(str(HERE.parent))  # for the plain implementations in tests/
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # its children share a GPU
    use_all_cores()
    if sys.argv[1:2] == ["--call"]:
        module, function, *arguments = sys.argv[2:]
        print(json.dumps(getattr(importlib.import_module(module), function)(*arguments)))
    else:
        for name in sys.argv[1:] or PARTS:
            importlib.import_module(f"parts.{name}").run()
