"""From experts' outputs to calibrated beliefs: in use, and out of fold for the rules that learn from them."""
