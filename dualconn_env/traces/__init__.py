"""From a file's columns to a Trace: units, gaps, order and layouts."""
