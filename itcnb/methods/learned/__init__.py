"""Methods that have learned from plots with a reference: `Net`, and `Auto`, which builds on it.

In the order of the work: `features` turns points into rasters, `network` runs the network on them,
`prediction` turns its outputs into boxes in metres, `crowns` gives each point to a box,
`understory` adds the trees under those crowns, and `confidence` rates the result.
"""
