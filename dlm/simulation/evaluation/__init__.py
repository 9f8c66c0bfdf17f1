"""Which procedure and buffer deliver a stated risk, and at what cost."""
