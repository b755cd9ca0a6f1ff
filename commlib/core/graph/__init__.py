"""The CSR graph: building, contracting, cutting and scoring it. May import `runtime`."""
