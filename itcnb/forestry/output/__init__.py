"""An inventory as tables and files."""
