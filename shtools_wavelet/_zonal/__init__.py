"""Functions of one angle on the sphere of any dimension."""

from .green import green_function, point_source_response
from .green_symbolic import green_closed_form

__all__ = ["green_closed_form", "green_function", "point_source_response"]
