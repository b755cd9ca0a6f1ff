"""What is asked of an input, and the checks on its rows, for every format. May import `values`."""
