"""`mes serve`: a thin shell of HTTP over `load` and `decide`."""
