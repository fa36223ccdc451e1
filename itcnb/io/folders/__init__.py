"""Folders of results: their run.json, and how they are written whole or not at all."""
