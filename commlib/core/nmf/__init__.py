"""Communities by non-negative matrix factorisation, with or without labels."""
