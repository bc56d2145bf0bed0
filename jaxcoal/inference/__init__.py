"""The methods that solve a problem: samplers, approximations and standalone estimators."""
