"""From detected trees to a forest inventory. `run` takes them through these steps:

1. `ground` outlines what was scanned, and `crowns` measures what the later steps need of each tree.
2. `field` lays the field plots on the scan, pairs stems with crowns, and decides where each plot
   ends and whether it lists every stem.
3. `sizes` gives each tree a DBH and a biomass, by published `allometry` or by a fit to the pairs.
4. `stands` fits how much wood stands under the canopy, the hidden stems included, adds it up with
   the `intervals`, and says where to doubt the figures.

`inventory` holds the outcome as tables, and saves it.
"""
