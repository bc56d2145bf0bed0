"""What a substitution model needs beyond the columns: partitions and constant sites."""
