"""Tree tops, segmentation methods, crown measurement and the result."""
