"""From any container to columns: text, spreadsheets, NumPy and MATLAB."""
