"""xarray: find the grid and the fields, run an operation, and put the labels back."""
