"""The model file: a versioned archive of JSON and arrays, with estimators in skops' format."""
