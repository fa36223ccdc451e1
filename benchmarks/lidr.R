# lidR's side of `python -m benchmarks.lidr`.
#
#     Rscript lidr.R RECIPE OUT SCAN...
#
# The trees of the first scan go to the folder OUT/1, and so on. After each scan, a line gives the
# CPU seconds that the process has used since it started.

suppressPackageStartupMessages(library(lidR))
options(lidR.progress = FALSE)

smoothed_canopy <- function(las, at_ground, per_metre, reach) {
  chm <- rasterize_canopy(las, res = 0.5, algorithm = p2r(subcircle = 0.2, na.fill = tin()))
  chm <- terra::focal(chm, w = 3, fun = "mean", na.rm = TRUE)
  window <- function(height) at_ground + per_metre * pmax(height, 0)
  list(chm = chm, tops = locate_trees(chm, lmf(ws = window)), reach = reach)
}

# Each recipe gives the canopy model, the tops, and how many cells a crown may reach from its top.
recipes <- list(
  # As in docs/lidr.md.
  page = function(las) {
    chm <- rasterize_canopy(las, res = 0.5, algorithm = p2r(na.fill = tin()))
    list(chm = chm, tops = locate_trees(chm, lmf(ws = 4)), reach = 12)
  },
  # A smoothed canopy model, with the window and the reach that our canopy methods have by default.
  smoothed = function(las) smoothed_canopy(las, at_ground = 2, per_metre = 0.05, reach = 20),
  # The same with a wider window, which suits broad crowns, and with lidR's own default reach.
  wide = function(las) smoothed_canopy(las, at_ground = 3, per_metre = 0.07, reach = 10)
)

find_trees <- function(scan, recipe, folder) {
  las <- readLAS(scan)
  las <- classify_noise(las, ivf())
  las <- filter_poi(las, Classification != LASNOISE)
  if (!any(las$Classification == LASGROUND)) {
    las <- classify_ground(las, pmf(ws = c(3, 6, 9, 12), th = c(0.1, 0.6, 1, 1.5)))
  }
  las <- normalize_height(las, tin())

  canopy <- recipe(las)
  las <- segment_trees(las, dalponte2016(canopy$chm, canopy$tops, max_cr = canopy$reach))
  crowns <- crown_metrics(las, .stdtreemetrics, geom = "convex")

  dir.create(folder, recursive = TRUE)
  writeLAS(unnormalize_height(las), file.path(folder, "points.laz"))
  sf::st_write(crowns, file.path(folder, "crowns.gpkg"), quiet = TRUE)
  sf::st_write(canopy$tops, file.path(folder, "tops.gpkg"), quiet = TRUE)
}

arguments <- commandArgs(trailingOnly = TRUE)
scans <- arguments[-(1:2)]
for (number in seq_along(scans)) {
  find_trees(scans[number], recipes[[arguments[1]]], file.path(arguments[2], number))
  cat("\nCPU", sum(proc.time()[c("user.self", "sys.self")]), "\n")
}
