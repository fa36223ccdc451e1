"""Buildings and wires that have no class, recognised from the points alone."""
