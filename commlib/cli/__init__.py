"""Flags, progress and summaries, made from each command's options. Private. May import `api`."""
