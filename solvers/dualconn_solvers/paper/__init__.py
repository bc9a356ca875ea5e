"""The paper's algorithms: Cen, Dis, Dis as messages, and power control."""
