"""What the dashboard computes and remembers, apart from how it is shown."""
