"""Grids as geometry alone: their points, their weights, and how to recognise them."""
