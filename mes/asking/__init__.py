"""Where the experts' answers come from, and how they are gathered for some rows."""
