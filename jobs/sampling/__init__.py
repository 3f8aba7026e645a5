"""The one sampling loop, its stopping rules, and what decides the size of a round."""
