"""The public API, which the package hands out by name. docs/scripting.md describes it."""

from unbraid.crosscheck.comparison import compare_methods
from unbraid.crosscheck.correlation import cross_check, todcor
from unbraid.crosscheck.tiravel import tiravel
from unbraid.disentangle.series import Region, Series
from unbraid.disentangle.simulate import Line, simulate
from unbraid.disentangle.solution import Solution
from unbraid.edits.opening import open_spectra
from unbraid.errors import UnbraidError
from unbraid.fitting.constraints import Constraints, VelocityTable
from unbraid.fitting.fit import Fit, converge, decompose
from unbraid.fitting.plan import Plan
from unbraid.fitting.relations import Quantity, Relation
from unbraid.model.eclipse import Eclipse
from unbraid.model.profiles import Pulsation, Rotation
from unbraid.model.system import Model, Parameter, Star
from unbraid.normalise.full_light import at_full_light
from unbraid.normalise.photometry import line_photometry
from unbraid.normalise.shifts import normalise as normalise_components
from unbraid.orbits.hierarchy import radial_velocities
from unbraid.orbits.orbit import Orbit
from unbraid.pipeline.korel_import import open_korel_folder
from unbraid.pipeline.solving import problem as project_problem
from unbraid.pipeline.solving import solve as solve_project
from unbraid.pipeline.unattended import Wishes, solve_star
from unbraid.progress import finish
from unbraid.project.file import load_project, save_project
from unbraid.publish.export import export_all
from unbraid.rectify.apply import rectified
from unbraid.rectify.automatic import automatic_marks
from unbraid.regions.grid import Grid
from unbraid.regions.resample import resample
from unbraid.search.companion import scan_companion
from unbraid.search.orbit import find_orbit
from unbraid.search.period import find_period
from unbraid.spectra.circumstances import Answers
from unbraid.spectra.reading import read_spectrum
from unbraid.spectra.spectrum import Order, Spectrum
from unbraid.uncertainty.advice import advise
from unbraid.uncertainty.errors import Errors
from unbraid.uncertainty.estimate import estimate_errors
from unbraid.uncertainty.misfit_map import map_misfit

__all__ = [
    "Answers",
    "Constraints",
    "Eclipse",
    "Errors",
    "Fit",
    "Grid",
    "Line",
    "Model",
    "Orbit",
    "Order",
    "Parameter",
    "Plan",
    "Pulsation",
    "Quantity",
    "Region",
    "Relation",
    "Rotation",
    "Series",
    "Solution",
    "Spectrum",
    "Star",
    "UnbraidError",
    "VelocityTable",
    "Wishes",
    "advise",
    "at_full_light",
    "automatic_marks",
    "compare_methods",
    "converge",
    "cross_check",
    "decompose",
    "estimate_errors",
    "export_all",
    "find_orbit",
    "find_period",
    "finish",
    "line_photometry",
    "load_project",
    "map_misfit",
    "normalise_components",
    "open_korel_folder",
    "open_spectra",
    "project_problem",
    "radial_velocities",
    "read_spectrum",
    "rectified",
    "resample",
    "save_project",
    "scan_companion",
    "simulate",
    "solve_project",
    "solve_star",
    "tiravel",
    "todcor",
]
