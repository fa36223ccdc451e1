"""Many files, or one huge file, as one forest: buffered tiles on Dask."""
