"""Pictures and the page. Private. May import `core`."""
