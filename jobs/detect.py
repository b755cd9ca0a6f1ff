"""`commlib detect` as a job: spark-submit [its options] jobs/detect.py [the command's arguments]"""

import sys

from commlib.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["detect", *sys.argv[1:]]))
