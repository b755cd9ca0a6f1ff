"""`commlib evaluate` as a job: spark-submit [its options] jobs/evaluate.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
