"""`commlib report` as a job: spark-submit [its options] jobs/report.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["report", *sys.argv[1:]]))
