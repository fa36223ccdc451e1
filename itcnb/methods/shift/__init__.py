"""The mean shift engine behind `meanshift` and `ams3d`."""
