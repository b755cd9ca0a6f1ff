"""Letters between blocks, and the clusters that carry them. May import `platform`."""
