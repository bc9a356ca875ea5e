"""Measured channels and traffic. A file goes one way: file, table, columns, slots, trace."""
