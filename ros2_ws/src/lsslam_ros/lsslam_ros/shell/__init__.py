"""What every node has: threads, parameters, diagnostics, and the transform that either may send."""
