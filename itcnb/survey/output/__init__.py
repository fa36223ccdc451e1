"""Put the tiles' trees together, and publish them as one folder."""
