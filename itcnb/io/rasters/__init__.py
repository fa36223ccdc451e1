"""Rasters in: canopy models, terrain models and images."""
