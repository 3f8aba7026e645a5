"""One connector per engine or source. Internal: see docs/architecture.md."""
