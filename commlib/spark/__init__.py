"""Private: blocks, the exchange between them, and the distributed methods."""
