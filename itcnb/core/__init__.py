"""The cloud, grids, geometry, errors, progress and threads."""
