"""The typed, immutable form of a model: what was written (`expressions`, `program`) and what it describes."""
