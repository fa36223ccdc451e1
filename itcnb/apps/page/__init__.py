"""The parts of the dashboard: four steps on the left, the map, and the views beside it."""
