"""`commlib sample` as a job: spark-submit [its options] jobs/sample.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["sample", *sys.argv[1:]]))
