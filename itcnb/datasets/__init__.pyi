from .downloads import DownloadError as DownloadError
from .loading import FEATURED as FEATURED
from .loading import catalogue as catalogue
from .loading import load as load
from .loading import load_or_simulate as load_or_simulate
from .plot import Plot as Plot
from .plot import Stand as Stand
from .simulator.simulation import simulate as simulate
