"""LFR-style graphs (after Lancichinetti, Fortunato and Radicchi 2008), made one block at a time."""
