"""The reference policies. They read the features observation and nothing else."""
