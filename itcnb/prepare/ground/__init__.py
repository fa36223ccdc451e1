"""Find the ground, and decide what heights are measured from."""
