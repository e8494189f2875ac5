"""What `Engine` and `Ensemble` share as the user sees them, and `Engine` itself."""
