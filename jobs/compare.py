"""`commlib compare` as a job: spark-submit [its options] jobs/compare.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["compare", *sys.argv[1:]]))
