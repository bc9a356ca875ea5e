"""Measured channels and traffic. A file goes one way: file, table, columns, slots, trace.

1. `files` unpacks the file and tells its kind.
2. `tables` turns those bytes, or a data frame, into rows of cells or into named arrays.
3. `columns` finds the wanted columns, and reads them as linear gains, demands and labels.
4. `slots` arranges those rows by slot, user and AP, and deals with gaps and repeats.
5. `trace` is the scenario that plays the slots.

`reading` calls the steps in this order, and `request` tells each step what the user asked for.
"""
