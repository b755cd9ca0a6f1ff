"""The engine interface, and its local and Spark sides. May import `options` and every package below `api`."""
