"""Grids, point sets, hulls and meshes, all in local metres."""
