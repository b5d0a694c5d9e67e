"""Numbers whose digits can be trusted: exact while rational, and otherwise enclosed in an interval."""
