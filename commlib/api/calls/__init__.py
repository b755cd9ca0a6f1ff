"""One call from start to end: its engine, retries, output and result. May import `engines` and `options`."""
