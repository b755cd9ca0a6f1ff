"""Recursive bisection by eigenvectors: the Fiedler method and Newman's leading eigenvector."""
