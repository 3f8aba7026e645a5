"""The Estimator's methods that give no single estimate, in one class for each topic."""
