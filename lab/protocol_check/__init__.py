"""Model checking a coherence protocol."""
