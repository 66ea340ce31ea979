"""Finding the time, runs, fields and axes of one source. `pieces` calls the other modules in turn."""
