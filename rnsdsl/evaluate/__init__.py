"""From the IR to values. What depends on decisions or on time stays open, to be resolved for each design."""
