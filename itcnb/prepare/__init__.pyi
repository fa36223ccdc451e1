from .ground.classification import classify_ground as classify_ground
from .imagery import aligned_image as aligned_image
from .intensity import quantile_normalize as quantile_normalize
from .intensity import range_normalize as range_normalize
from .models import canopy_model as canopy_model
from .models import terrain_model as terrain_model
from .noise import find_noise as find_noise
