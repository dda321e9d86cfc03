"""Topology, routing, media, loss and delay. Knows nothing of control."""
