"""Methods that have learned from plots with a reference: `Net`, and `Auto`, which builds on it.

In the order of the work: `layers` turns points into rasters, `network` runs the network over them,
`sight` and `reading` turn its answers into boxes in metres, `crowns` gives each point to a box,
`understory` adds the trees that it cannot see, and `traits` and `judge` rate the result.
"""
