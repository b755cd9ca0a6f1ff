"""`commlib generate` as a job: spark-submit [its options] jobs/generate.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["generate", *sys.argv[1:]]))
