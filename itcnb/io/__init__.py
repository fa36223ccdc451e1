"""Files in and out. Units and CRS are settled here, once.

Each kind of input has a module to start at: `clouds.reading`, `rasters.canopy`, `rasters.images`
and `references.reading`. Clouds and references that come as text both go through `tables`.
Whatever is written goes through `folders.staging`.
"""
