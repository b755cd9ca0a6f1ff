"""From a loaded graph to a labelling, for `detect` and `compare`. May import `engines` and `options`."""
