"""`commlib centrality` as a job: spark-submit [its options] jobs/centrality.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["centrality", *sys.argv[1:]]))
