"""The size of a stem from that of its crown."""
