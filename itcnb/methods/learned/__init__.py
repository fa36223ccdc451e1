"""Methods that have learned from plots with a reference: `Net`, and `Auto`, which builds on it.

In the order of the work: `network` turns points into rasters and runs the network on them,
`prediction` turns its outputs into boxes in metres, `crowns` gives each point to a box,
`auto` adds the trees under those crowns, and `confidence` rates the result.
"""
