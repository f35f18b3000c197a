"""The graph and its solver."""
