"""The engine: fitting on experts' outputs, deciding in blocks, and scoring."""
