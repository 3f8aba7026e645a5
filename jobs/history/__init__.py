"""The stored runs of jobs."""
