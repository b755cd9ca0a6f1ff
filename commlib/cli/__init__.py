"""Private: argument parsing and progress over `api`."""
