"""Files in and out. Units and CRS are settled here, once."""
