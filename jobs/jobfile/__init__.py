"""Reading and validating a job file, and writing a first one."""
