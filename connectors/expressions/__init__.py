"""A stated subset of SQL, parsed once into a small tree that each engine translates."""
