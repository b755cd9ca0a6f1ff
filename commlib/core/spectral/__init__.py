"""Fiedler and leading-eigenvector bisection. May import `componentwise` and what is below it."""
