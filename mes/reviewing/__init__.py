"""The person who looks at the rejected samples, and who errs too."""
