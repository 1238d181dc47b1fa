"""Coefficients with few signed digits, and the adders that they share."""
