"""Fitting the coefficients of a planning tool's formula, with their standard errors."""
