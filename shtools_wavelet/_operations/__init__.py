"""What is done to a batch of maps, as NumPy arrays in double precision."""
