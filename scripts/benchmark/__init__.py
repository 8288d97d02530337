"""Measures pcsolve against its performance targets. Start it with scripts/bench."""
