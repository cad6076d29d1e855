"""Simulation studies: that of He et al. (2016), with its published figures, and your own."""

from hetqr_r.paper._designs import Design, design
from hetqr_r.paper._methods import RMethod, r_method
from hetqr_r.paper._metrics import metrics
from hetqr_r.paper._reproduce import published, reproduce
from hetqr_r.paper._simulation import Simulation, simulation
from hetqr_r.paper._study import StudyResults, study

__all__ = [
    "Design", "RMethod", "Simulation", "StudyResults",
    "design", "metrics", "published", "r_method", "reproduce", "simulation", "study",
]  # fmt: skip
