"""Published plots with reference trees. They belong to their authors."""
