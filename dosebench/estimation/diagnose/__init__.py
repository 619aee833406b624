"""What may make the curve wrong: faults in the table, poor overlap and imbalance."""
