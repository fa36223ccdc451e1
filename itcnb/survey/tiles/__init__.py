"""Segment one tile after another, and keep the trees that each owns."""
