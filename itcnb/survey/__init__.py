"""Many files, or one huge file, as one forest: buffered tiles on Dask.

`run` checks what is asked and finds its `inputs`. Then `of_clouds` or `of_rasters` takes the survey
through its stages:

1. `clouds` unpacks each file into small squares of ground, and lays tiles over them. Rasters need
   no unpacking.
2. `tiles` settles what the method leaves to the scan, runs it on each tile, and stores the trees.
3. `publishing` joins the tiles into files, with their `description`, in the user's folder.

`execution` spreads a stage's steps over threads or a cluster, and `workspace` keeps those that are
finished. The folder is opened as an `itcnb.Survey`, which stands beside `itcnb.Result`.
"""
