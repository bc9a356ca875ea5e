"""The second step: from the bytes of a file, or a data frame, to rows of cells or named arrays."""
