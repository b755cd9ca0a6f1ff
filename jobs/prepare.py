"""`commlib prepare` as a job: spark-submit [its options] jobs/prepare.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["prepare", *sys.argv[1:]]))
