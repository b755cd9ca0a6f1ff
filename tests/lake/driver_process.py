"""The other end of `driver.Driver`: a request on each line of standard input, and a reply to each."""

import io
import json
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout

from pyspark.sql import SparkSession

from commlib.cli.main import main


def serve():
    spark = SparkSession.builder.getOrCreate()
    names = {"spark": spark}

    def command(arguments):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as log:
            return main(arguments), out.getvalue(), log.getvalue()

    actions = {"command": command, "sql": lambda query: spark.sql(query).collect()}
    actions["python"] = lambda code: exec(code, names)
    for action, argument in map(json.loads, sys.stdin):
        try:
            reply = actions[action](argument), None
        except Exception:
            reply = None, traceback.format_exc()[-6000:]
        print(f"\nreply: {json.dumps(reply, default=str)}", flush=True)


if __name__ == "__main__":
    serve()
