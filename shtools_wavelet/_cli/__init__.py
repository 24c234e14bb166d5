"""The ``sphwave`` command."""

from .group import main

__all__ = ["main"]
