"""Point clouds in and out: LAS and LAZ, PLY, text, arrays and data frames."""
