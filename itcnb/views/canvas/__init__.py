"""The dashboard's pictures: plain Bokeh and arrays of pixels, which are quick to update."""
