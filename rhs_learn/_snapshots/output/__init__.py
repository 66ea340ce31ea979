"""The runs as xarray Datasets, and an account of how they were understood."""
