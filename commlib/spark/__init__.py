"""Blocks, the exchange between them, and the distributed methods. Private. May import `core`, `io`, `report`.

Layers: componentwise → the other methods, reading → graph → exchange → platform.
"""
