from .lessons import graph_view as graph_view
from .lessons import knob as knob
from .lessons import path_view as path_view
from .lessons import threshold_view as threshold_view
