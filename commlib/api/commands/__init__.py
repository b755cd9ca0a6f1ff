"""Each command's options and its one flow, written against the engine interface. May import all of `api`."""
