"""Test vectors that hold Python and JavaScript to one output.

A change to any would give every visitor a second draw, so they are never regenerated.
"""

import json
from pathlib import Path

CASES = json.loads(Path(__file__).with_name("vectors.json").read_text())
for case in (*CASES["coins"], *CASES["draws"]):
    case["secret"] = list(bytes.fromhex(CASES["secret"]))
