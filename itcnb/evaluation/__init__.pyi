from .calibration.allometry import Allometry as Allometry
from .calibration.search import Calibration as Calibration
from .scores import Evaluation as Evaluation
from .statistics import gap_curve as gap_curve
from .statistics import wilcoxon as wilcoxon
