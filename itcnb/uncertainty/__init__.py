"""Which points and trees to trust where there is no reference."""

from itcnb.core.geometry.alpha import alpha_shape
from itcnb.uncertainty.ensembles import build_ensembles
from itcnb.uncertainty.segments import ShapeSettings
from itcnb.uncertainty.templates import TemplateLibrary

__all__ = ["ShapeSettings", "TemplateLibrary", "alpha_shape", "build_ensembles"]
