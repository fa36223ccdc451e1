from .allometry import Allometry as Allometry
from .calibration import Calibration as Calibration
from .outcome import Evaluation as Evaluation
from .statistics import gap_curve as gap_curve
from .statistics import wilcoxon as wilcoxon
