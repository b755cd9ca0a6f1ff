"""`commlib components` as a job: spark-submit [its options] jobs/components.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["components", *sys.argv[1:]]))
