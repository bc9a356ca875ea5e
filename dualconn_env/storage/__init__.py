"""Writing outputs safely, and archives of arrays."""
