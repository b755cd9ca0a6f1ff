"""A reader for each format that holds a whole graph. May import `text` and `rules`."""
