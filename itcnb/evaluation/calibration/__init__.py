"""Find the settings that do best against a reference."""
