"""Private: pictures and the report page."""
