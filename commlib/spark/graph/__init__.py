"""A graph in blocks: building, labelling, contracting and naming it. May import `exchange`."""
