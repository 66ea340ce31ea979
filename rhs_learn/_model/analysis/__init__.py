"""A model's steady states, spectra and branches: its law as `_analysis` takes it, and labelled results."""
