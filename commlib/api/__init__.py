"""Private: one function per command. Import them from `commlib`."""
