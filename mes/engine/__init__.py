"""The one path from answers to decisions, and the fitting, updating and scoring of its steps."""
