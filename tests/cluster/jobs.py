"""Runs scripts of jobs/ one after another in one Spark session, since starting one takes longer than they do.

python tests/cluster/jobs.py '[["detect", "edges.parquet", "-o", "out"], ...]'
"""

import json
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    for name, *arguments in json.loads(sys.argv[1]):
        sys.argv[1:] = arguments
        try:
            runpy.run_path(str(Path(__file__).parents[2] / "jobs" / f"{name}.py"), run_name="__main__")
        except SystemExit as done:
            if done.code:
                raise
