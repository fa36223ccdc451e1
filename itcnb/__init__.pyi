from . import datasets as datasets
from . import evaluation as evaluation
from . import prepare as prepare
from . import uncertainty as uncertainty
from . import views as views
from .core.cloud import Cloud as Cloud
from .core.errors import InputError as InputError
from .core.errors import ItcnbError as ItcnbError
from .core.errors import LimitError as LimitError
from .core.errors import OutputError as OutputError
from .core.errors import ParameterError as ParameterError
from .io.clouds import read_cloud as read_cloud
from .methods.base import Method as Method
from .methods.canopy import CanopyMethod as CanopyMethod
from .methods.dalponte import Dalponte as Dalponte
from .methods.result import Result as Result
from .methods.run import segment as segment
from .methods.silva import Silva as Silva
from .methods.storage import load as load
from .methods.watershed import Watershed as Watershed
from .prepare.scene import Scene as Scene

__version__: str
