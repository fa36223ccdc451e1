"""Simulated stands, and the scanner and the camera that fly over them."""
