"""The model, compiled with Numba. It equals `crsim.model.plain` exactly."""
